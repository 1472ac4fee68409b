"""Searches for the plan of least risk and for a lower bound that proves it, by the cheapest means first.

The order is: LP relaxation with cuts, a dive, a short branch and bound, the full MILP, then tie-breaking.
benchmarks/speed.py and benchmarks/growth.py exercise the constants here.
"""

import time
from collections.abc import Callable
from contextlib import suppress

from solver_core.arrays import Array
from solver_core.deadline import Deadline, OutOfTimeError
from solver_core.optimisation.branching import Branching
from solver_core.optimisation.incumbent import BestFound
from solver_core.optimisation.model.statement import InfeasibleError
from solver_core.optimisation.relaxation import TIE_WEIGHT, Relaxation
from solver_core.optimisation.solution import target_gap
from solver_core.optimisation.ties import break_ties
from solver_core.optimisation.workspace import Workspace

# A large model's first dive trades plan quality for speed: it rounds commitments up early, and accepts dearer
# roundings. Among many generators, rounding a small fraction down only moves it to the next generator, until
# all the good ones are off.
QUICK_DIVE_ROUND_UP_FROM, QUICK_DIVE_ALLOWED_RISE = 0.15, 0.03
# LPs for the short branch and bound. More spare the MILP more often, but delay it where it is needed.
MOST_BRANCHING_SOLVES = 200
# MILP solves, each tighter than the last, before the search ends with the gap still open.
MOST_MILP_ROUNDS = 12


class RiskSearch:
    """One search in one workspace: call `begin`, then `finish`, and read `best_found`.

    `on_progress` is called before each long solver call.
    """

    def __init__(self, workspace: Workspace, deadline: Deadline, on_progress: Callable[[], None]) -> None:
        self.workspace, self._deadline, self._on_progress = workspace, deadline, on_progress
        self._relaxation = Relaxation(workspace, deadline)
        self.best_found = BestFound(self._relaxation)
        self._gap = target_gap(workspace.problem)
        self._finishing_s = 0.0

    def begin(self) -> None:
        """Bound the risk by the relaxation and dive for a plan. Raises `InfeasibleError` if there is none."""
        started, relaxation, best_found = time.monotonic(), self._relaxation, self.best_found
        self.workspace.release()
        relaxed = relaxation.tightened()
        self._minimise_risk_afresh()
        pure = relaxed and self.workspace.program.solve(self._deadline)
        if relaxed is None or pure is None:
            raise InfeasibleError
        best_found.raise_bound(pure.objective)
        if self.workspace.is_large:
            best_found.offer(
                relaxation.dived(relaxation.blend, QUICK_DIVE_ALLOWED_RISE, relaxed, QUICK_DIVE_ROUND_UP_FROM)
            )
            self._on_progress()
            self.workspace.release()
        if best_found.best is not None:
            self._dive_in_ignored_branches(best_found.best.values)
        else:
            best_found.offer(relaxation.dived(relaxation.blend, self._gap, relaxed))
        self._finishing_s = time.monotonic() - started

    def finish(self) -> None:
        """Close the gap as far as time allows, then break ties by expected cost."""
        with suppress(OutOfTimeError):
            if self.best_found.best and not self.best_found.gap_is_closed and not self.workspace.is_large:
                self._branch_briefly()
            self.close_gap(self._deadline)
        if self.best_found.best is not None:
            break_ties(self._relaxation, self.best_found)

    def close_gap(self, until: Deadline) -> None:
        """Solve the MILP, with more tangents and a tighter gap each time, until the plan is certified."""
        best_found, milp_gap = self.best_found, 0.8 * self._gap
        for _ in range(MOST_MILP_ROUNDS):
            if best_found.gap_is_closed:
                return
            self._on_progress()
            self._minimise_risk_afresh()
            start, reserve = (
                best_found.best.values if best_found.best else None,
                min(self._finishing_s, until.remaining / 4),
            )
            result = self.workspace.solve_milp(start, milp_gap, until.earlier_by(reserve))
            best_found.raise_bound(result.bound)
            if result.point is not None and not best_found.gap_is_closed:
                self._adopt(result.point.values)
            if not result.finished:
                raise OutOfTimeError
            if result.point is None:
                return
            if not self.workspace.make_conflicts_whole(result.point.values):
                milp_gap *= 0.7
                self._relaxation.precision /= 2
            self._relaxation.add_tangents(result.point.values)

    def _branch_briefly(self) -> None:
        best_found = self.best_found

        def target() -> float:
            # Just inside the gap, so that round-off cannot leave it open.
            return (
                best_found.incumbent.plan.objective
                * (1 - 0.999 * self._gap)
                / self.workspace.problem.cost_base
            )

        def adopt(values: Array) -> None:
            self._adopt(values)
            self._minimise_risk_afresh()

        self._minimise_risk_afresh()
        branching = Branching(self.workspace, best_found.incumbent.plan.risk.probability, self._deadline)
        best_found.raise_bound(branching.proven_bound(target, MOST_BRANCHING_SOLVES, adopt))

    def _adopt(self, values: Array) -> None:
        """Offer a solution, then improve on it by fixing its binary variables and solving for the rest."""
        self.best_found.offer(values)
        self.workspace.hold(values, self.workspace.whole)
        self.best_found.offer(self._relaxation.dived(self._relaxation.blend, self._gap))
        self._dive_in_ignored_branches(values)

    def _dive_in_ignored_branches(self, values: Array) -> None:
        """Choose the commitments anew in the branches to which the risk gives no weight.

        There, a MILP's commitments are arbitrary and a quick dive's are crude.
        """
        switches, weight = self.workspace.switches, self.workspace.plan_at(values).risk.probability
        ignored = switches.commitments[weight[switches.commitment_nodes] == 0]
        if len(ignored):
            self.workspace.hold_settled(values)
            self.workspace.release(ignored)
            self.best_found.offer(self._relaxation.dived(self._relaxation.blend, 10 * self._gap * TIE_WEIGHT))

    def _minimise_risk_afresh(self) -> None:
        self.workspace.release()
        self.workspace.program.minimise(self._relaxation.risk)
