"""Charging the storages from generators that run anyway, as far as is safe."""

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.load_following import SAFE
from solver_core.rules.step import Command, Prospects, Standing, danger, generator_range
from solver_core.site import physics
from solver_core.site.plant import Plant

BOOSTS = np.linspace(1.0, 0.0, 41)


def boosted(
    plant: Plant, standing: Standing, prospects: Prospects, command: Command, most_total: float = np.inf
) -> Command:
    """For one case, power shifted from the storages to the running generators, up to `most_total`."""
    columns, setpoint = plant.columns, command.setpoint[0]
    if not command.commitment.any():
        return command
    most = generator_range(plant, standing)[1][0] * command.commitment[0]
    fullest = physics.storage_power_range(plant, standing.energy, *plant.band)[0][0]
    up = np.maximum(most - setpoint[columns.generators], 0.0)
    down = np.maximum(setpoint[columns.storages] - fullest, 0.0)
    if (amount := min(up.sum(), down.sum(), most_total - setpoint[columns.generators].sum())) <= 0:
        return command
    shift = np.zeros_like(setpoint)
    shift[columns.generators], shift[columns.storages] = up / up.sum(), -down / down.sum()
    return first_safe(plant, standing, prospects, command, setpoint + BOOSTS[:, None] * amount * shift)


def first_safe(
    plant: Plant, standing: Standing, prospects: Prospects, command: Command, setpoints: Array
) -> Command:
    """The command with the first row of `setpoints` that is no more dangerous than the last."""

    def repeated(tables: tuple) -> list:
        return [table.repeat(len(setpoints), axis=0) for table in tables]

    cases = Command(setpoints, *repeated(command[1:]))
    dangers = danger(plant, Standing(*repeated(standing)), Prospects(*repeated(prospects)), cases)
    first = np.argmax(dangers <= dangers[-1] + SAFE * plant.p_max.max())
    return command._replace(setpoint=setpoints[first][None])
