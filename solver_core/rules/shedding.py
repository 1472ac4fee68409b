"""The load to shed and the surplus to spill once a step's outcome is known and its setpoints do not hold."""

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.step import InitialState, governed_range
from solver_core.site import physics
from solver_core.site.plant import Plant

RESOLVED = 1e-10  # relative to the largest unit
# Rounds allowed beyond one for each load and generator, since mending one limit can break another.
SPARE_ROUNDS = 20


def shed_and_surplus(
    plant: Plant, initial: InitialState, setpoint: Array, commitment: Array, available: Array, load: Array
) -> tuple[Array, Array]:
    """The power to shed, as cases by loads, and the surplus to spill, as cases by generators.

    Each round mends the worst violation by the cheapest action, shedding a load or spilling a generator's
    power, that has at least half the strongest effect on it. Limits may stay broken where neither helps.
    """
    lowest, highest = governed_range(plant, initial, commitment)
    line_limit = np.tile(plant.line_limit, (len(load), 1))
    limits = np.hstack([highest, line_limit, -lowest, line_limit])
    by_price = np.argsort([unit.shed_cost for unit in plant.site.loads], kind="stable")

    def split(amounts: Array) -> tuple[Array, Array]:
        return amounts[:, np.argsort(by_price)], amounts[:, len(by_price) :]

    def excess(amounts: Array) -> Array:
        shed, surplus = split(amounts)
        power = physics.unit_power(plant, setpoint, commitment, available, load - shed, surplus)
        injection = physics.injections(plant, power, load - shed)
        injection[:, plant.columns.generators] -= surplus
        watched = np.hstack([power[:, : plant.columns.storages.stop], injection @ plant.flow_factors.T])
        return np.hstack([watched, -watched]) - limits

    most = np.hstack([load[:, by_price], lowest[:, plant.columns.generators]])
    is_dead = physics.grid_formers(plant, commitment) == 0
    island_of = np.hstack(
        [plant.island_of[plant.columns.loads][by_price], plant.island_of[: commitment.shape[1]]]
    )
    amounts, size, cases = most * is_dead[:, island_of], plant.p_max.max() or 1.0, np.arange(len(load))
    remaining = excess(amounts)
    if remaining.max() <= RESOLVED * size:
        return split(amounts)
    effects = (
        np.stack([remaining - excess(amounts + size * action) for action in np.eye(most.shape[1])], 2) / size
    )
    for _ in range(most.shape[1] + SPARE_ROUNDS):
        worst = remaining.argmax(axis=1)
        breach, effect = remaining[cases, worst], effects[cases, worst] * (amounts < most)
        action = (effect >= effect.max(axis=1, keepdims=True) / 2).argmax(axis=1)
        helps = (breach > RESOLVED * size) & (effect[cases, action] > RESOLVED)
        if not helps.any():
            break
        needed = np.divide(breach, effect[cases, action], out=np.zeros_like(breach), where=helps)
        amounts[cases, action] = np.minimum(amounts[cases, action] + needed, most[cases, action])
        remaining = excess(amounts)
    return split(amounts)
