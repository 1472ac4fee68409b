"""A search among nearby commands for a safe one, where lines or uneven droop defeat the plain rule."""

from itertools import product

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.step import Command, Prospects, Standing, danger, generator_range
from solver_core.site import physics
from solver_core.site.plant import Plant

MOST_ROUNDS = 40
# A fallback must be quick, so a site or a forecast that needs larger tables goes without.
MOST_TABLE_CELLS = 100_000


def repaired(
    plant: Plant, standing: Standing, prospects: Prospects, command: Command, safe: float
) -> Command:
    """For one case, a command whose danger is at most `safe` if one is found, else `command` itself."""
    units, outcomes = len(plant.dispatched), prospects.probability.shape[1]
    if 2 * (units + 1) ** 2 * outcomes * (units + len(plant.live_lines)) > MOST_TABLE_CELLS:
        return command
    best, stride = command, plant.p_max.max() / 2
    least_danger = danger(plant, standing, prospects, command)[0]
    for _ in range(MOST_ROUNDS):
        if least_danger <= safe:
            break
        trials = _neighbours(plant, standing, best, stride)
        cases = np.zeros(len(trials.setpoint), dtype=np.intp)
        dangers = danger(plant, standing.take(cases), prospects.take(cases), trials)
        if dangers.min() < least_danger - safe:
            best, least_danger = trials.take(np.array([dangers.argmin()])), dangers.min()
        else:
            stride /= 2
    if best is command or least_danger > safe:
        return command
    return _without_offset(plant, prospects, best)


def _neighbours(plant: Plant, standing: Standing, command: Command, stride: float) -> Command:
    """Power shifted from one unit to another, or one generator started, stopped or swapped for another."""
    shifted = command.setpoint + stride * _pair_moves(command.setpoint.shape[1])
    may_start = (generator_range(plant, standing)[1] > 0) & (standing.was_on | ~standing.held)
    switched = np.clip(command.commitment + _pair_moves(command.commitment.shape[1]), 0.0, 1.0)
    switched = np.minimum(switched, np.maximum(command.commitment, may_start))
    setpoint = np.vstack([shifted, np.repeat(command.setpoint, len(switched), axis=0)])
    commitment = np.vstack([np.repeat(command.commitment, len(shifted), axis=0), switched])
    return _within_limits(
        plant, Command(setpoint, commitment, np.repeat(command.shed, len(setpoint), axis=0))
    )


def _pair_moves(count: int) -> Array:
    """Rows that add 1 to at most one column, and take 1 from at most one."""
    singles = np.eye(count + 1)[:, :count]
    return np.array([up - down for up, down in product(singles, singles)])


def _without_offset(plant: Plant, prospects: Prospects, command: Command) -> Command:
    """The same powers, from setpoints that leave no standing frequency offset."""
    each = command.take(np.zeros(prospects.probability.shape[1], dtype=np.intp))
    load = np.maximum(prospects.load[0] - each.shed, 0.0)
    power = physics.unit_power(
        plant, each.setpoint, each.commitment, prospects.available[0], load, np.zeros_like(each.commitment)
    )
    setpoint, governed = command.setpoint.copy(), plant.columns.storages.stop
    setpoint[:, :governed] = prospects.probability @ power[:, :governed]
    return _within_limits(plant, command._replace(setpoint=setpoint))


def _within_limits(plant: Plant, command: Command) -> Command:
    on = physics.switched_on(plant, command.commitment)
    return command._replace(setpoint=np.clip(command.setpoint, on * plant.p_min, on * plant.p_max))
