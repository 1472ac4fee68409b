"""Places the flexible loads in the look-ahead's cheapest hours.

The energy that they have had is not a state of the dynamic programme. Instead their schedule is fixed, the
programme gives the price of serving them in each stage, and they move to where that is lowest.
"""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.lookahead.policy import Policy
from solver_core.lookahead.rollout import roll_out_from_now
from solver_core.lookahead.stages import Stages
from solver_core.site.flexible_days import energy_needed, energy_possible
from solver_core.tree.scenario_tree import ScenarioTree

# A load that waits can still pick the steps that turn out cheapest, so it pays less than their mean price.
WAITING_SHARE = 0.95
# The least price, as a share of the generators'. So a load runs now if power is free both now and later.
LEAST_PRICE_SHARE = 0.002


def with_flexible_loads(policy: Policy, tree: ScenarioTree) -> tuple[Policy, Array]:
    """The policy with the flexible loads scheduled, and their price of energy in each look-ahead step."""
    prices = np.zeros(0)
    if policy.stages.plant.site.flexible_loads:
        prices = np.zeros(len(policy.stages.steps))
        for _ in range(2):
            policy = _serving(policy, placed(policy.stages, prices))
            prices = _prices(policy, tree)
    return policy, prices


def placed(stages: Stages, prices: Array, had: Array | float = 0.0) -> Array:
    """Steps by flexible loads: their energy, cheapest step first, and evenly among steps of one price.

    `had` is what each gets in the tree, on the day in which the look-ahead begins.
    """
    plant, steps = stages.plant, stages.steps
    energy, first = np.zeros((len(steps), len(plant.site.flexible_loads))), steps.start
    while first < steps.stop:
        midnight = plant.timetable.end_of_day(first)
        possible, own = (
            energy_possible(plant, range(first, midnight)),
            slice(first - steps.start, midnight - steps.start),
        )
        seen = possible[: len(prices[own])]
        # Of a day that the look-ahead leaves early, it takes its share.
        share = seen.sum(axis=0) / np.maximum(possible.sum(axis=0), np.finfo(float).tiny)
        needs = np.maximum(energy_needed(plant, first) - had * (first == steps.start), 0.0) * share
        for f, unit in enumerate(plant.site.flexible_loads):
            energy[own, f] = _cheapest_first(
                seen[:, f] * (prices[own] < unit.undone_cost), prices[own], needs[f]
            )
        first = midnight
    return energy


def _cheapest_first(room: Array, prices: Array, need: float) -> Array:
    group = np.unique(prices, return_inverse=True)[1]
    widths = np.bincount(group, room)
    filled = np.diff(np.minimum(np.cumsum(widths), need), prepend=0.0)
    return room * np.divide(filled, widths, out=np.zeros_like(widths), where=widths > 0)[group]


def _serving(policy: Policy, energy: Array) -> Policy:
    """The policy with the flexible loads taking this `energy`, given as steps by flexible loads."""
    stages = policy.stages
    return replace(policy, flexible_power=energy.reshape(len(stages), -1).sum(axis=1) / stages.hours)


def _prices(policy: Policy, tree: ScenarioTree) -> Array:
    """The price of energy for the flexible loads in each step.

    It comes from a stage's cost with them at full power less that without them, averaged over sample runs.
    """
    stages, every_stage = policy.stages, range(len(policy.stages))
    state, running, point = roll_out_from_now(policy, tree).began_in
    possible, costs = energy_possible(stages.plant, stages.steps), []
    for energy in (0 * possible, possible):
        values = _serving(policy, energy).values_over(every_stage, amend=lambda k, _: policy.values.to_go[k])
        of_set = values.of_set[np.array(every_stage)[:, None], state, :, point]
        costs.append((of_set + policy.sets.switching_cost[running]).min(axis=2).mean(axis=1))
    served = possible.reshape(len(stages), -1).sum(axis=1)
    prices = np.divide(costs[1] - costs[0], served, out=np.zeros(len(stages)), where=served > 0)
    return np.repeat(
        np.maximum(WAITING_SHARE * prices, LEAST_PRICE_SHARE * stages.plant.energy_price),
        stages.lattice.stage_steps,
    )
