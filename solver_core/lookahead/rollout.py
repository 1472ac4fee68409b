"""Sample runs of the policy from the tree's leaves, which show what to expect after the plan."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.lookahead.policy import Policy
from solver_core.tree.scenario_tree import ScenarioTree

# More sample runs give smoother statistics, and take longer.
RUNS = 200
# Power below this share of the peak net load is round-off of the grid of energies, and no lost load.
NEGLIGIBLE_SHARE = 1e-3


class Rollout(NamedTuple):
    """The results of the sample runs. Every table is stages by runs."""

    on: Array
    """1 where a generator runs, with generators in a last axis."""
    power: Array
    """Each generator's power, with generators in a last axis."""
    energy: Array
    """The pooled energy at the stage's end."""
    lost: Array
    """Power that could not be served."""
    cost: Array
    """The cost of fuel, switching and wear."""
    began_in: Indices
    """Three tables, at the stage's start: the lattice's state, the last generator set, the energy's index."""


def leaf_of_each_run(tree: ScenarioTree) -> Indices:
    """Each run's starting leaf, as a position among the leaves. Leaves get runs by their probability."""
    reached = np.cumsum(tree.probability[tree.stages[-1]])
    return np.searchsorted(reached, reached[-1] * (np.arange(RUNS) + 0.5) / RUNS)


def roll_out_from_now(policy: Policy, tree: ScenarioTree) -> Rollout:
    """Sample runs from the present energy and switch states, for use before there is a plan."""
    plant = policy.stages.plant
    energy = np.full(RUNS, policy.storage.weights @ plant.initial_energy)
    return roll_out(policy, leaf_of_each_run(tree), energy, np.tile(plant.was_on, (RUNS, 1)).astype(float))


def roll_out(policy: Policy, leaf: Indices, energy: Array, was_on: Array) -> Rollout:
    """Simulate the policy once for each entry of `leaf`, a position among the tree's leaves.

    `energy` is each run's pooled energy at the start, and `was_on` is runs by generators.
    """
    stages, storage, energies, switching = (
        policy.stages,
        policy.storage,
        policy.energies,
        policy.sets.switching_cost,
    )
    lattice, hours, runs = stages.lattice, stages.hours, len(leaf)
    flows = policy.flows(range(len(stages)))
    outcomes_up_to, states_up_to = lattice.probability.cumsum(axis=-1), lattice.transition.cumsum(axis=-1)
    # The same draws each time, so that two schedules differ only by what the decisions know.
    draws = np.random.default_rng(0).random((len(stages) + 1, 2, runs))
    state = _drawn(lattice.entry.cumsum(axis=-1)[leaf], draws[-1, 0])
    running = np.abs(was_on[:, None] - policy.sets.on).sum(axis=2).argmin(axis=1)
    chosen, began_in = np.empty((len(stages), runs), np.intp), np.empty((3, len(stages), runs), np.intp)
    generated, stored, lost, cost = np.empty((4, len(stages), runs))
    has_been_full = np.zeros(runs, dtype=bool)
    for stage in range(len(stages)):
        point = energies[1:].searchsorted(energy, side="right")
        began_in[:, stage] = state, running, point
        costs = policy.values.of_choice[stage, state, :, :, point]
        if policy.full_charge is not None:
            has_been_full |= energy >= policy.full_charge.energy
            costs[has_been_full] = policy.values_once_full.of_choice[stage, state, :, :, point][has_been_full]
        costs += switching[running][:, :, None]
        running, level = np.divmod(costs.reshape(runs, -1).argmin(axis=1), costs.shape[2])
        outcome = _drawn(outcomes_up_to[stage].take(state, axis=0), draws[stage, 0])
        net_load = policy.net_load[stage, state, outcome]
        least, most = policy.ratings[stages.phase_of[stage]].take(point, axis=1)
        # A running generator makes up for a storage that runs dry.
        most = np.minimum(np.maximum(energy / hours - storage.self_discharge_per_hour, 0.0), most)
        power = np.maximum(flows.generated[stage, state, running, level, outcome], net_load - most)
        power = np.minimum(power, stages.sets_in(stage).p_max[running])
        discharged = np.minimum(np.maximum(net_load - power, least), most)
        top = storage.capacity if stage < max(policy.target_costs, default=0) else storage.band_max
        energy = np.clip(energy + storage.gain(discharged, hours), 0.0, np.maximum(energy, top))
        chosen[stage], generated[stage], stored[stage] = running, power, energy
        lost[stage], cost[stage] = (
            net_load - power - most,
            hours * storage.wear_cost * np.maximum(discharged, 0),
        )
        state = _drawn(states_up_to[stage][state, outcome], draws[stage, 1])

    cost += switching[began_in[1], chosen]
    by_generator = np.zeros((len(stages), runs, policy.sets.on.shape[1]))
    for phase, sets in enumerate(stages.sets):
        for which in np.unique(chosen[stages.phase_of == phase]):
            where = (chosen == which) & (stages.phase_of == phase)[:, None]
            by_generator[where] = sets.powers(which, generated[where])
            cost[where] += hours * sets.running_cost(which, generated[where])
    is_lost = lost > NEGLIGIBLE_SHARE * np.abs(policy.net_load).max()
    return Rollout(policy.sets.on[chosen], by_generator, stored, lost * is_lost, cost, began_in)


def _drawn(cumulative: Array, uniform: Array) -> Indices:
    """The column that each `uniform` number draws from its row of cumulative probabilities."""
    is_beyond = cumulative > uniform[:, None]
    is_beyond[:, -1] = True
    return is_beyond.argmax(axis=1)
