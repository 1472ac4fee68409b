"""The load to shed and the surplus to spill once a step's outcome is known and its setpoints do not hold."""

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.step import InitialState, governed_range
from solver_core.site import physics
from solver_core.site.plant import Plant

RESOLVED = 1e-10  # relative to the largest unit
SPARE_ROUNDS = 20


def shed_and_surplus(
    plant: Plant, initial: InitialState, setpoint: Array, commitment: Array, available: Array, load: Array
) -> tuple[Array, Array]:
    """For each case, shed by load and surplus by generator. Limits may stay broken where neither helps.

    Round by round, the worst breach is mended by the cheapest of the levers that act strongly on it.
    """
    lowest, highest = governed_range(plant, initial, commitment)
    line_limit = np.tile(plant.line_limit, (len(load), 1))
    limits = np.hstack([highest, line_limit, -lowest, line_limit])
    by_price = np.argsort([unit.shed_cost for unit in plant.site.loads], kind="stable")

    def split(pulled: Array) -> tuple[Array, Array]:
        return pulled[:, np.argsort(by_price)], pulled[:, len(by_price) :]

    def excess(pulled: Array) -> Array:
        shed, surplus = split(pulled)
        power = physics.unit_power(plant, setpoint, commitment, available, load - shed, surplus)
        injection = physics.injections(plant, power, load - shed)
        injection[:, plant.columns.generators] -= surplus
        watched = np.hstack([power[:, : plant.columns.storages.stop], injection @ plant.flow_factors.T])
        return np.hstack([watched, -watched]) - limits

    reach = np.hstack([load[:, by_price], lowest[:, plant.columns.generators]])
    is_dead = physics.grid_formers(plant, commitment) == 0
    island_of = np.hstack(
        [plant.island_of[plant.columns.loads][by_price], plant.island_of[: commitment.shape[1]]]
    )
    pulled, size, cases = reach * is_dead[:, island_of], plant.p_max.max() or 1.0, np.arange(len(load))
    remaining = excess(pulled)
    if remaining.max() <= RESOLVED * size:
        return split(pulled)
    effects = (
        np.stack([remaining - excess(pulled + size * lever) for lever in np.eye(reach.shape[1])], 2) / size
    )
    for _ in range(reach.shape[1] + SPARE_ROUNDS):
        worst = remaining.argmax(axis=1)
        breach, effect = remaining[cases, worst], effects[cases, worst] * (pulled < reach)
        lever = (effect >= effect.max(axis=1, keepdims=True) / 2).argmax(axis=1)
        helps = (breach > RESOLVED * size) & (effect[cases, lever] > RESOLVED)
        if not helps.any():
            break
        needed = np.divide(breach, effect[cases, lever], out=np.zeros_like(breach), where=helps)
        pulled[cases, lever] = np.minimum(pulled[cases, lever] + needed, reach[cases, lever])
        remaining = excess(pulled)
    return split(pulled)
