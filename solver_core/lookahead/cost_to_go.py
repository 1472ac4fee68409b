"""The cost-to-go of the tree's leaves, as the few linear cuts that enter the problem."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from solver_core.arrays import Array, Indices
from solver_core.lookahead.policy import Policy
from solver_core.site.plant import Plant
from solver_core.tree.scenario_tree import ScenarioTree

# More cuts follow the cost-to-go more closely, and slow the solve. benchmarks/islands.py exercises both
# limits.
MOST_CUTS_A_LEAF = 16
# Cuts are added until they are this near the envelope, as a share of what a step of the mean load costs.
CUT_TOLERANCE = 0.003


@dataclass(frozen=True, eq=False)
class CostToGo:
    """Tables with a row a cut. A leaf's cost-to-go is the highest of its cuts, and at least zero.

    It is the expected cost of the look-ahead, less what that would be from the best state.
    """

    node: Indices
    """The leaf to which each cut belongs."""
    constant: Array
    per_energy: Array
    """Cuts by storages: the coefficient on the storage's energy at the leaf."""
    if_on: Array
    """Cuts by generators: the coefficient on the commitment in the step that leads to the leaf."""
    energy_prices: Array
    """The flexible loads' price of energy in each step after the tree. Empty for a site without any."""

    def at(self, energy: Array, commitment: Array) -> Array:
        """Each node's cost-to-go, from `energy` and `commitment` by node. It is zero except at leaves."""
        heights = (
            self.constant
            + (self.per_energy * energy[self.node]).sum(axis=1)
            + (self.if_on * commitment[self.node]).sum(axis=1)
        )
        cost = np.zeros(len(energy))
        np.maximum.at(cost, self.node, heights)
        return cost

    def in_units_of(self, power: float, money: float) -> "CostToGo":
        return CostToGo(
            self.node,
            self.constant / money,
            self.per_energy * power / money,
            self.if_on / money,
            self.energy_prices * power / money,
        )


def cost_to_go(policy: Policy, tree: ScenarioTree, energy_prices: Array) -> CostToGo:
    """For each set of generators, cuts under the lower convex envelope, where a leaf's energy can lie.

    The envelope also smooths away ripples that come from the sampling, which a plan would chase at a loss.
    A set's cuts hold for every other set too, once they are lowered by the cost of switching to it.
    """
    plant, lattice = policy.stages.plant, policy.stages.lattice
    generators, energies, on = plant.site.generators, policy.energies, policy.sets.on
    starts, stops = (np.array([getattr(g, name) for g in generators]) for name in ("start_cost", "stop_cost"))
    if_on, offset = on * stops - (1 - on) * starts, -(on @ stops)
    lowered_by = -(if_on @ on.T + offset[:, None])
    by_leaf = policy.discount * np.tensordot(lattice.entry, policy.values.to_go[0], axes=1)
    by_leaf -= by_leaf.min(axis=(1, 2), keepdims=True)
    mean_load = float(lattice.power[..., -1].mean())
    tolerance = CUT_TOLERANCE * plant.energy_price * mean_load * plant.site.step_hours

    cuts = []
    for leaf, values, reach in zip(tree.stages[-1], by_leaf, _reachable(policy, tree), strict=True):
        chosen = _cuts_under(energies[reach], _convex_envelope(values)[:, reach], lowered_by, tolerance)
        cuts += [(leaf, *cut) for cut in chosen]
    node, which, constant, slope = np.reshape(cuts, (-1, 4)).T
    which = which.astype(np.intp)
    return CostToGo(
        node.astype(np.intp),
        constant + offset[which],
        np.outer(slope, policy.storage.weights),
        if_on[which],
        energy_prices,
    )


def _reachable(policy: Policy, tree: ScenarioTree) -> list[slice]:
    """For each leaf, the part of the grid in which the pooled energy can lie. It is at least an interval."""
    plant, storage, energies = policy.stages.plant, policy.storage, policy.energies
    lowest, highest = np.full((2, len(tree)), storage.weights @ plant.initial_energy)
    for ends, power in zip((highest, lowest), _storage_power_range(plant, tree), strict=True):
        possible = np.clip(
            power, *(rating[plant.columns.storages].sum() for rating in (plant.p_min, plant.p_max))
        )
        for step, nodes in enumerate(tree.stages[1:]):
            gain = storage.gain(possible[nodes], plant.in_step(step).hours)
            ends[nodes] = np.clip(ends[tree.parent[nodes]] + gain, 0.0, storage.capacity)
    leaves = tree.stages[-1]
    first = np.clip(np.searchsorted(energies, lowest[leaves], side="right") - 1, 0, len(energies) - 2)
    last = np.clip(np.searchsorted(energies, highest[leaves]), first + 1, len(energies) - 1)
    return [slice(start, end + 1) for start, end in zip(first, last, strict=True)]


def _storage_power_range(plant: Plant, tree: ScenarioTree) -> tuple[Array, Array]:
    """The least and most total storage power at each node, whatever the storages' ratings.

    The least has every other unit at full power. The most has the storages carry all the load.
    """
    available, load = np.hsplit(tree.values, [len(plant.site.renewables)])
    supply = np.minimum(available, plant.p_max[plant.columns.renewables]).sum(axis=1)
    most_load = load.sum(axis=1) + plant.p_max[plant.columns.flexible_loads].sum()
    return load.sum(axis=1) - supply - plant.p_max[plant.columns.generators].sum(), most_load


def _convex_envelope(values: Array) -> Array:
    """The lower convex envelope of each row, on an even grid, by isotonic regression of the row's slopes."""
    rises = [isotonic_regression(row).x for row in np.diff(values, axis=1)]
    return np.hstack([values[:, :1], rises]).cumsum(axis=1)


def _cuts_under(
    energies: Array, envelope: Array, lowered_by: Array, tolerance: float
) -> list[tuple[int, float, float]]:
    """Each cut's generator set, constant and slope. Each goes where the earlier ones fall furthest short."""
    slopes = np.diff(envelope, axis=1) / (energies[1] - energies[0])
    missing, cuts = envelope, []
    for _ in range(MOST_CUTS_A_LEAF):
        which, point = divmod(int(missing.argmax()), len(energies))
        if missing[which, point] <= tolerance:
            break
        slope = slopes[which, min(point, len(energies) - 2)]
        constant = envelope[which, point] - slope * energies[point]
        cuts.append((which, constant, slope))
        missing = np.minimum(missing, envelope - (constant + slope * energies) + lowered_by[which][:, None])
    return cuts
