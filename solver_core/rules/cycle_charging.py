"""Charging the storages from generators that run anyway, as far as is safe."""

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.load_following import SAFE
from solver_core.rules.step import Command, InitialState, StepScenarios, generator_range, limit_violation
from solver_core.site import physics
from solver_core.site.plant import Plant

BOOSTS = np.linspace(1.0, 0.0, 41)


def cycle_charged(
    plant: Plant,
    initial: InitialState,
    scenarios: StepScenarios,
    command: Command,
    most_total: float = np.inf,
) -> Command:
    """For one case, power shifted from the storages to the running generators, up to `most_total`."""
    columns, setpoint = plant.columns, command.setpoint[0]
    if not command.commitment.any():
        return command
    most = generator_range(plant, initial)[1][0] * command.commitment[0]
    fullest = physics.storage_power_range(plant, initial.energy, *plant.band)[0][0]
    up = np.maximum(most - setpoint[columns.generators], 0.0)
    down = np.maximum(setpoint[columns.storages] - fullest, 0.0)
    if (amount := min(up.sum(), down.sum(), most_total - setpoint[columns.generators].sum())) <= 0:
        return command
    shift = np.zeros_like(setpoint)
    shift[columns.generators], shift[columns.storages] = up / up.sum(), -down / down.sum()
    return first_safe(plant, initial, scenarios, command, setpoint + BOOSTS[:, None] * amount * shift)


def first_safe(
    plant: Plant, initial: InitialState, scenarios: StepScenarios, command: Command, setpoints: Array
) -> Command:
    """The command with the first row of `setpoints` that is no more dangerous than the last."""

    def repeated(tables: tuple) -> list:
        return [table.repeat(len(setpoints), axis=0) for table in tables]

    cases = Command(setpoints, *repeated(command[1:]))
    dangers = limit_violation(
        plant, InitialState(*repeated(initial)), StepScenarios(*repeated(scenarios)), cases
    )
    first = np.argmax(dangers <= dangers[-1] + SAFE * plant.p_max.max())
    return command._replace(setpoint=setpoints[first][None])
