"""Cycle charging: the generators that run anyway also charge the storages, as far as is safe."""

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.load_following import SAFE
from solver_core.rules.step import Command, InitialState, StepScenarios, generator_range, limit_violation
from solver_core.site import physics
from solver_core.site.plant import Plant

# The shares of the largest possible shift of power that are tried, largest first.
BOOSTS = np.linspace(1.0, 0.0, 41)


def cycle_charged(
    plant: Plant,
    initial: InitialState,
    scenarios: StepScenarios,
    command: Command,
    most_total: float = np.inf,
) -> Command:
    """The command with the running generators raised, to at most `most_total`, and the storages lowered.

    It takes a single case.
    """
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
    """The command with the first row of `setpoints` that breaks limits no more than the last row does."""

    def repeated(tables: tuple) -> list:
        return [table.repeat(len(setpoints), axis=0) for table in tables]

    cases = Command(setpoints, *repeated(command[1:]))
    violations = limit_violation(
        plant, InitialState(*repeated(initial)), StepScenarios(*repeated(scenarios)), cases
    )
    first = np.argmax(violations <= violations[-1] + SAFE * plant.p_max.max())
    return command._replace(setpoint=setpoints[first][None])
