"""Cutting planes for the LP relaxation: covering an energy deficit takes whole generator steps and a start.

The relaxation covers a deficit with a fraction of a generator, paying a fraction of its running and starting
costs. That is nearly all of its gap. Over any run of consecutive steps along a branch,

    stock + Σ generated energy ≥ deficit,

where `stock` is what the storages hold above their band at the run's start, plus how far they are below it
at its end. Mixed-integer rounding with a generator's energy a step as the divisor turns this into

    stock + Σ min(generated energy, worth·on) ≥ need,

as in lot sizing. A generator's terms from any step on may be replaced by `need·(on + later starts)`, which
is at least `need` if it runs at all. No integer-feasible plan is cut off, so bounds stay valid.
"""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.optimisation.highs import Program, Rows
from solver_core.optimisation.model.matrices import ABSENT, Matrices

# The most steps in a run, and generator sizes tried as divisors. Higher values find more cuts but take longer
# to search (benchmarks/speed.py, benchmarks/growth.py).
LONGEST_RUN = 8
MOST_DIVISORS = 4
# A cut's depth is its violation over its norm. Cuts with less depth or per-unit `need` are not worth a row.
LEAST_DEPTH = 1e-3
LEAST_NEED = 1e-3
# Runs times generators that are looked at together. It bounds the memory on a large tree.
BATCH = 5_000


class _Cuts(NamedTuple):
    """Candidate cuts. Tables are divisors by runs; further axes are steps (latest first) and generators."""

    need: Array
    worth: Array
    by_commitment: Mask
    """Where the cut's term is `worth·on` rather than the generated energy."""
    first_start: Indices
    """By generator: the step from which its terms may be replaced by `need·(on + later starts)`, or −1."""
    plain_depth: Array
    depth_with_starts: Array


class EnergyCuts:
    """Finds the energy cuts that an LP solution violates, and adds them to the LP.

    A run is stored as its nodes, latest first, padded with the root, which has no step and no variables.
    """

    def __init__(self, matrices: Matrices) -> None:
        problem, plant, tree = matrices.problem, matrices.problem.plant, matrices.problem.tree
        generators, storages = len(plant.site.generators), plant.site.storages
        self._problem, self._hours, self._parent = problem, problem.hours, np.maximum(tree.parent, 0)
        self._on, self._start = (matrices.columns(name, generators)[tree.parent] for name in ("on", "start"))
        self._power = matrices.columns("power", len(plant.dispatched))[:, :generators]
        self._energy, self._outside = (matrices.columns(n, len(storages)) for n in ("energy", "outside_band"))
        self._shed = matrices.columns("shed", len(plant.site.loads))
        line = [np.flatnonzero(~problem.relaxed[tree.parent] & (tree.stage > 0))]
        while len(line) < min(LONGEST_RUN, tree.horizon):
            line.append(self._parent[line[-1]])
        self._longest_runs = np.array(line).T
        # In a first step that is shorter, this is more than a generator can give, so the cuts still hold.
        self._step_energy = plant.site.step_hours * plant.p_max[:generators]
        self._floor = np.where(
            [storage.band_cost > 0 for storage in storages],
            [s.band_min for s in storages],
            plant.energy_floor,
        )
        self._yield = np.array([storage.discharge_efficiency * (storage.p_max > 0) for storage in storages])

    def add(self, program: Program, values: Array) -> bool:
        """For each node, add the deepest cut with starts and the deepest without. False if there is none."""
        point, added = np.append(values, 0.0), False  # so that ABSENT reads zero
        sheddable = np.append(program.upper, 0.0)[self._shed]
        net_load = (self._problem.load - sheddable).sum(axis=1) - self._problem.available.sum(axis=1)
        ends = max(1, BATCH // (LONGEST_RUN * max(1, len(self._step_energy))))
        for first in range(0, len(self._longest_runs), ends):
            runs, before, deficit = self._runs(self._longest_runs[first : first + ends], point, net_load)
            if len(runs):
                rows, needs = self._deepest(runs, before, self._cuts(runs, before, deficit, point))
                if len(needs):
                    program.add_rows(rows, needs)
                    added = True
        return added

    def _runs(self, longest: Indices, point: Array, net_load: Array) -> tuple[Indices, Indices, Array]:
        """The runs with a deficit and a fractional commitment, the node before each, and their deficits."""
        on, before = point[self._on], self._parent[longest]
        fractional = np.abs(on - on.round()).max(axis=1, initial=0.0) > LEAST_DEPTH
        measured_stock = (self._problem.plant.initial_energy - self._floor) @ self._yield
        deficit = (self._hours * net_load)[longest].cumsum(axis=1) - measured_stock * (before == 0)
        end, last = np.nonzero(
            (fractional[longest].cumsum(axis=1) > 0) & (deficit > LEAST_NEED) & (longest > 0)
        )
        runs = longest[end, : last.max(initial=0) + 1]
        return runs * (np.arange(runs.shape[1]) <= last[:, None]), before[end, last], deficit[end, last]

    def _cuts(self, runs: Indices, before: Indices, deficit: Array, point: Array) -> _Cuts:
        """The candidate cut for each divisor and run, with its depth at `point`."""
        held = (point[self._energy[before]] + point[self._outside[before]] - self._floor) @ self._yield
        stock = held * (before > 0) + point[self._outside[runs[:, 0]]] @ self._yield
        hours, start_columns = self._hours[runs][..., None], self._start[runs]
        on, generated, starts = point[self._on[runs]], hours * point[self._power[runs]], point[start_columns]
        ever_on = np.where(start_columns == ABSENT, np.inf, on + starts.cumsum(axis=1) - starts)
        sizes = sorted(set(self._step_energy.tolist()) - {0.0}, reverse=True) or [1.0]
        divisors = np.array([*sizes[:MOST_DIVISORS], 2 * max(deficit.max(), sizes[0])])
        need, worth = _rounded(deficit, self._step_energy, divisors[:, None])
        by_commitment = worth * on <= generated + 1e-12
        terms = np.minimum(worth * on, generated).cumsum(axis=2)
        entries = np.where(by_commitment, worth * (hours > 0), hours).reshape(*need.shape, -1)
        norm = np.sqrt(np.einsum("drk,drk->dr", entries, entries) + (before > 0))
        scale = (need > LEAST_NEED) / np.maximum(norm, LEAST_NEED)
        lacking = need - stock - terms[:, :, -1].sum(axis=2)
        savings = terms - np.maximum(need, LEAST_NEED)[..., None, None] * ever_on
        best = savings.argmax(axis=2)
        saved = np.maximum(np.take_along_axis(savings, best[:, :, None], axis=2)[:, :, 0], 0.0)
        with_starts = (lacking + saved.sum(axis=2)) * scale * (saved > 1e-9).any(axis=2)
        return _Cuts(
            need, worth, by_commitment, np.where(saved > 1e-9, best, -1), lacking * scale, with_starts
        )

    def _deepest(self, runs: Indices, before: Indices, cuts: _Cuts) -> tuple[Rows, Array]:
        """The rows of the deepest cuts, and their lower bounds."""
        depth = np.array([cuts.plain_depth, cuts.depth_with_starts])
        has_starts, divisor, run = np.nonzero(depth > LEAST_DEPTH)
        kind = 2 * runs[run, 0] + has_starts
        order = np.lexsort((-depth[has_starts, divisor, run], kind))
        chosen = order[np.unique(kind[order], return_index=True)[1]]
        cut, nodes, before = (divisor[chosen], run[chosen]), runs[run[chosen]], before[run[chosen]]
        need, by_commitment = cuts.need[cut], cuts.by_commitment[cut]
        first_start = np.where(has_starts[chosen, None], cuts.first_start[cut], -1)
        later_by = first_start[:, None] - np.arange(nodes.shape[1])[:, None]
        plain = np.where(by_commitment | (later_by == 0), self._on[nodes], self._power[nodes])
        generator_columns = np.where(later_by > 0, self._start[nodes], plain)
        plain_entries = np.where(by_commitment, cuts.worth[cut], self._hours[nodes][..., None])
        generator_entries = np.where(later_by >= 0, need[:, None, None], plain_entries)
        flat = len(need), later_by.shape[1] * later_by.shape[2]
        stock = [self._outside[nodes[:, 0]], self._energy[before], self._outside[before]]
        columns = np.hstack([generator_columns.reshape(flat), *stock])
        entries = np.hstack([generator_entries.reshape(flat), np.tile(self._yield, (len(need), len(stock)))])
        return Rows.of(columns, entries), need + float(self._floor @ self._yield) * (before > 0)


def _rounded(deficit: Array, step_energy: Array, divisors: Array) -> tuple[Array, Array]:
    """Mixed-integer rounding: what is needed, and what a step of each generator is worth towards it."""
    whole_steps, remainder = np.divmod(deficit, divisors)
    multiples, rest = np.divmod(step_energy, divisors[..., None])
    worth = remainder[..., None] * multiples + np.minimum(rest, remainder[..., None])
    return remainder * (whole_steps + 1), worth[:, :, None]
