"""The model's binary variables ("switches"), and the conflicts that an LP solution leaves among them.

A fractional generator commitment is a conflict unless its stage is relaxed. The other, auxiliary, switches
may be fractional and do no harm: one is a conflict only if the plant could not produce the powers around it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.optimisation.model.fuel_curves import FuelCurve
from solver_core.optimisation.model.matrices import Matrices
from solver_core.optimisation.model.power_curves import LimitCurve
from solver_core.site.power_limits import DISCHARGING

# The tolerance within which a switch counts as whole, or a per-unit power or energy as zero.
SETTLED = 1e-7
AUXILIARY = ("uncapped", "charging", "piece", "empty", "limit_piece", "flexible_on")


class Conflict(NamedTuple):
    """Switches that belong together, and ways to set them, the likeliest first."""

    turn: int
    """Its place in time order: `2·stage` for a stage's commitments, one more for the step that follows."""
    columns: Indices
    options: list[Array]


class Switches:
    """The columns of a compiled model's binary variables, with the tests that find conflicts among them."""

    def __init__(self, matrices: Matrices) -> None:
        self.matrices, self.problem = matrices, matrices.problem
        self.plant, self.tree = matrices.problem.plant, matrices.problem.tree
        on = matrices.family("on")
        whole = ~self.problem.relaxed[on.node]
        self.commitments, self.commitment_nodes = on.column[whole], on.node[whole]
        self.commitment_turns = 2 * self.tree.stage[self.commitment_nodes]
        auxiliary = [matrices.family(name) for name in AUXILIARY]
        self.columns = np.concatenate([self.commitments, *(family.column for family in auxiliary)])
        self.nodes = np.concatenate([self.commitment_nodes, *(family.node for family in auxiliary)])
        self.always_whole = np.concatenate([self.commitments, matrices.family("uncapped").column])
        """The columns that are integers in every MILP. The others rarely conflict, and join when they do."""

    def has_whole_commitments(self, values: Array) -> bool:
        on = values[self.commitments]
        return not (np.abs(on - on.round()) > SETTLED).any()

    def conflicts(self, values: Array, round_up_from: float) -> list[Conflict]:
        return [*self._commitment_conflicts(values, round_up_from), *self.auxiliary_conflicts(values)]

    def auxiliary_conflicts(self, values: Array) -> list[Conflict]:
        power = self.matrices.table("power", values, len(self.plant.dispatched))
        return [
            *self._cap_conflicts(power),
            *self._charging_conflicts(values, power),
            *self._piece_conflicts(values, power),
            *self._empty_conflicts(values),
            *self._power_curve_conflicts(values, power),
            *self._flexible_conflicts(power),
        ]

    def _step_turn(self, node: int) -> int:
        return 2 * int(self.tree.stage[node]) - 1

    def _commitment_conflicts(self, values: Array, round_up_from: float) -> Iterator[Conflict]:
        """At each node, the fractional generator that is most nearly on. The others often follow."""
        on = values[self.commitments]
        fractional = np.flatnonzero(np.abs(on - on.round()) > SETTLED)
        fullest_first = fractional[np.argsort(-on[fractional], kind="stable")]
        for index in fullest_first[np.unique(self.commitment_nodes[fullest_first], return_index=True)[1]]:
            yield _either(self.commitment_turns[index], self.commitments[index], on[index] >= round_up_from)

    def _cap_conflicts(self, power: Array) -> Iterator[Conflict]:
        """Siblings whose renewable powers no single cap explains."""
        tree, family, available = self.tree, self.matrices.family("uncapped"), self.problem.available
        if not len(family.column):
            return
        delivered = power[:, self.plant.columns.renewables]
        cap = tree.max_over_children(delivered)[tree.parent]
        short = np.minimum(cap, available) - delivered > SETTLED
        children, units = np.nonzero(short[1:])
        for parent, r in sorted(set(zip(tree.parent[children + 1].tolist(), units.tolist(), strict=True))):
            ladder = (tree.parent[family.node] == parent) & (family.unit == r)
            siblings, levels = tree.children[parent], available[family.node[ladder], r]
            highest, lowest = cap[siblings[0], r], delivered[siblings, r][short[siblings, r]].min()
            weights = tree.conditional_probability[siblings]
            same_mean = (
                np.minimum(levels[:, None], available[siblings, r]) @ weights
                <= delivered[siblings, r] @ weights
            )
            options = [same_mean, levels <= highest + SETTLED, levels <= lowest + SETTLED]
            distinct = dict.fromkeys(tuple(option) for option in options)
            yield Conflict(
                self._step_turn(siblings[0]),
                family.column[ladder],
                [np.array(o, dtype=float) for o in distinct],
            )

    def _charging_conflicts(self, values: Array, power: Array) -> Iterator[Conflict]:
        """Storages that charge and discharge at once."""
        family = self.matrices.family("charging")
        if not len(family.column):
            return
        discharge = self.matrices.table("discharge", values, len(self.plant.site.storages))
        net = power[:, self.plant.columns.storages][family.node, family.unit]
        for index in np.flatnonzero(discharge[family.node, family.unit] - np.maximum(net, 0.0) > SETTLED):
            yield _either(self._step_turn(family.node[index]), family.column[index], net[index] < 0)

    def _piece_conflicts(self, values: Array, power: Array) -> Iterator[Conflict]:
        """Generators that mix corners from both sides of a concave kink in their fuel curve."""
        family, weights = self.matrices.family("piece"), self.matrices.family("corner_weight")
        for g in np.unique(family.unit).tolist():
            curve, own = FuelCurve.of(self.plant.site.generators[g]), weights.unit == g
            on, paid = (
                np.bincount(weights.node[own], values[weights.column[own]] * factor, len(self.tree))
                for factor in (1.0, curve.costs[weights.part[own]])
            )
            loading = power[:, g] / np.maximum(on, SETTLED)
            for node in np.flatnonzero(
                on * np.interp(loading, curve.powers, curve.costs) - paid > 10 * SETTLED
            ).tolist():
                columns = family.column[(family.node == node) & (family.unit == g)]
                yield Conflict(
                    self._step_turn(node),
                    columns,
                    _nearest_first(curve.is_in_piece, curve.powers, loading[node]),
                )

    def _power_curve_conflicts(self, values: Array, power: Array) -> Iterator[Conflict]:
        """Storages that exceed their power curve, by mixing corners from both sides of a convex kink."""
        family, storages = self.matrices.family("limit_piece"), self.plant.columns.storages
        if not len(family.column):
            return
        energy = self.matrices.table("energy", values, len(self.plant.site.storages))[self.tree.parent]
        headroom, bridging = (
            self.matrices.table(n, values, energy.shape[1]) for n in ("headroom", "bridging")
        )
        most_given = np.maximum(power[:, storages] + headroom, bridging)
        for plant, nodes in self.problem.phases:
            for c, limit in enumerate(plant.power_limits):
                s = limit.storage
                asked = (
                    most_given[nodes, s] if limit.direction == DISCHARGING else -power[nodes, storages][:, s]
                )
                is_beyond = (asked - limit.at(energy[nodes, s]) > SETTLED) & (self.tree.stage[nodes] > 1)
                for node in nodes[is_beyond].tolist():
                    curve = LimitCurve.of(plant, limit)
                    columns = family.column[(family.node == node) & (family.unit == c)]
                    options = _nearest_first(curve.is_in_piece, curve.energies, energy[node, s])
                    yield Conflict(self._step_turn(node), columns, options)

    def _flexible_conflicts(self, power: Array) -> Iterator[Conflict]:
        """Flexible loads that run below their `p_min`."""
        family = self.matrices.family("flexible_on")
        taken = power[:, self.plant.columns.flexible_loads][family.node, family.unit]
        least = np.array([unit.p_min for unit in self.plant.site.flexible_loads])[family.unit]
        for index in np.flatnonzero(np.minimum(taken, least - taken) > SETTLED):
            is_nearly_on = taken[index] >= least[index] / 2
            yield _either(self._step_turn(family.node[index]), family.column[index], is_nearly_on)

    def _empty_conflicts(self, values: Array) -> Iterator[Conflict]:
        """Storages that are spared their self-discharge while they still hold energy."""
        family, storages = self.matrices.family("empty"), len(self.plant.site.storages)
        if not len(family.column):
            return
        spared, energy = (self.matrices.table(name, values, storages) for name in ("spared", "energy"))
        for index in np.flatnonzero(np.minimum(spared, energy)[family.node, family.unit] > SETTLED):
            yield _either(self._step_turn(family.node[index]), family.column[index], likely=False)


def _either(turn: int, column: int, likely: bool) -> Conflict:
    """A conflict over one switch, in which the setting `likely` is tried first."""
    return Conflict(int(turn), np.array([column]), [np.array([float(likely)]), np.array([float(not likely)])])


def _nearest_first(pieces: Mask, corners: Array, value: float) -> list[Array]:
    """The one-hot settings that each choose one piece of a curve, the piece nearest to `value` first."""
    distance = [max(corners[piece][0] - value, value - corners[piece][-1]) for piece in pieces]
    return list(np.eye(len(pieces))[np.argsort(distance, kind="stable")])
