"""The search for the plan of least risk, and for the proof that it is."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.deadline import Deadline, OutOfTimeError
from solver_core.optimisation import objectives
from solver_core.optimisation.dive import dive
from solver_core.optimisation.energy_cuts import EnergyCuts
from solver_core.optimisation.highs import Point
from solver_core.optimisation.model.statement import InfeasibleError
from solver_core.optimisation.solution import NEGLIGIBLE_COST, relative_gap, target_gap
from solver_core.optimisation.switches import SETTLED
from solver_core.optimisation.tangents import add_tangents
from solver_core.optimisation.workspace import Workspace
from solver_core.plan.plan import Plan

# With this share of expected cost beside the risk, branches that the risk ignores stay sensible.
TIE_WEIGHT = 1e-3
MOST_REFINEMENTS = 30
MOST_MILP_ROUNDS = 12
# Among many generators, turning a sliver off only moves it to the next one, until all good ones are off.
BOLD_ROUND_UP_FROM, BOLD_PATIENCE = 0.15, 0.03
MOST_CUT_ROUNDS = 10
LEAST_CUT_GAIN = 0.03  # of the gap
SHARE_FOR_CUTS = 0.2
# With this few switches, ties are broken by a short MILP. With more, only needless generators are sought.
FEW_SWITCHES = 48
TIE_NODES = 100
MOST_TRIAL_STOPS = 8


class Incumbent(NamedTuple):
    plan: Plan
    values: Array


class RiskSearch:
    """Keeps the best checked plan and the best proven bound, and brings them together."""

    def __init__(self, workspace: Workspace, deadline: Deadline) -> None:
        self.workspace, self.program, self.deadline = workspace, workspace.program, deadline
        self.problem, self.gap = workspace.problem, target_gap(workspace.problem)
        self.best: Incumbent | None = None
        self.bound = 0.0
        self._risk = objectives.risk(workspace.matrices)
        self._expected = objectives.expected_cost(workspace.matrices)
        self._blend = self._risk / TIE_WEIGHT + self._expected
        self._precision = self.gap / 4
        """Share of the risk by which the tangents may understate it."""
        self._finishing_s = 0.0

    @property
    def is_closed(self) -> bool:
        return self.best is not None and self._certifies(self.best.plan)

    def begin(self, on_progress: Callable[[], None]) -> None:
        """Bound the risk by the relaxation and dive for a plan. Raises `InfeasibleError` if there is none."""
        started = time.monotonic()
        self.workspace.release()
        relaxed = self._tightened()
        self.program.minimise(self._risk)
        pure = relaxed and self.program.solve(self.deadline)
        if relaxed is None or pure is None:
            raise InfeasibleError
        self._raise_bound(pure.objective)
        if self.workspace.is_large:
            self.offer(self._dived(self._blend, BOLD_PATIENCE / TIE_WEIGHT, relaxed, BOLD_ROUND_UP_FROM))
            on_progress()
            self.workspace.release()
        if self.best is not None and self.is_closed:
            self._dive_in_ignored_branches(self.best.values)
        else:
            self.offer(self._dived(self._blend, self.gap / TIE_WEIGHT, relaxed))
        self._finishing_s = time.monotonic() - started

    def restart_from(self, values: Array) -> None:
        """Put this point in place of the best one, which tighter limits have ruled out."""
        self.best = None
        self.offer(values)

    def finish(self, on_progress: Callable[[], None]) -> None:
        with suppress(OutOfTimeError):
            self.close_gap(self.deadline, on_progress)
        if self.best is not None:
            self.break_ties()

    def close_gap(self, until: Deadline, on_progress: Callable[[], None]) -> None:
        """Solve the MILP, with more tangents and a tighter gap each time, until the plan is certified."""
        milp_gap = 0.8 * self.gap
        for _ in range(MOST_MILP_ROUNDS):
            if self.is_closed:
                return
            on_progress()
            self.program.minimise(self._risk)
            start = self.best.values if self.best else None
            reserve = min(self._finishing_s, until.remaining / 4)
            result = self.workspace.solve_milp(start, milp_gap, until.earlier_by(reserve))
            self._raise_bound(result.bound)
            if result.point is not None and not self.is_closed:
                self.adopt(result.point.values)
            if not result.finished:
                raise OutOfTimeError
            if result.point is None:
                return
            if not self.workspace.make_conflicts_whole(result.point.values):
                milp_gap, self._precision = milp_gap * 0.7, self._precision / 2
            self._add_tangents(result.point.values)

    def adopt(self, values: Array) -> None:
        """Take a MILP's switches, and work out the rest exactly."""
        self.offer(values)
        self.workspace.hold(values, self.workspace.whole)
        self.offer(self._dived(self._blend, patience=self.gap / TIE_WEIGHT))
        self._dive_in_ignored_branches(values)

    def _dive_in_ignored_branches(self, values: Array) -> None:
        """Where the risk has no weight, a MILP's commitments are arbitrary and a bold dive's are crude."""
        switches, weight = self.workspace.switches, self.workspace.plan_at(values).risk.probability
        ignored = switches.commitments[weight[switches.commitment_nodes] == 0]
        if len(ignored):
            self.workspace.hold_settled(values)
            self.workspace.release(ignored)
            self.offer(self._dived(self._blend, patience=10 * self.gap))

    def break_ties(self) -> None:
        """Lower the expected cost as far as the best plan's risk allows."""
        assert self.best is not None
        ceiling = self.best.plan.objective / self.problem.cost_base * (1 + 1e-9) + 1e-9
        self.program.set_bounds(np.flatnonzero(self._risk), np.array([-np.inf]), np.array([ceiling]))
        self._tidy(self.best.values)
        if len(self.workspace.whole) <= FEW_SWITCHES:
            result = self.workspace.solve_milp(self.best.values, self.gap / 2, self.deadline, TIE_NODES)
            if result.point is not None:
                self._tidy(result.point.values)
        else:
            self._stop_needless_generators()

    def _tidy(self, values: Array) -> bool:
        """Offer the point of least expected cost with these settled switches. False if it is not taken."""
        before = self.best
        self.workspace.hold_settled(values)
        self.offer(self._dived(self._expected / TIE_WEIGHT, patience=np.inf), tidier=True)
        return self.best is not before

    def _stop_needless_generators(self) -> None:
        """Try without the commitments that the relaxation has no use for: all at once, else one by one."""
        assert self.best is not None
        commitments = self.workspace.switches.commitments
        running = commitments[self.best.values[commitments] > 0.5]
        if not len(running):
            return
        self.workspace.hold_settled(self.best.values)
        self.workspace.release(running)
        relaxed = self.program.solve(self.deadline)
        needless = running[relaxed.values[running] < SETTLED] if relaxed else running[:0]
        if len(needless) and not self._tidy_without(needless) and len(needless) > 1:
            for column in needless[:MOST_TRIAL_STOPS]:
                self._tidy_without(np.array([column]))

    def _tidy_without(self, commitments: Indices) -> bool:
        assert self.best is not None
        values = self.best.values.copy()
        values[commitments] = 0.0
        return self._tidy(values)

    def offer(self, values: Array | None, tidier: bool = False) -> None:
        """Keep this point if its plan passes the check and is the best so far."""
        if values is None:
            return
        plan = self.workspace.plan_at(values)
        is_better = self.best is None or self._prefers(plan, self.best.plan, tidier)
        if is_better and self.workspace.admits(plan):
            self.best = Incumbent(plan, values)

    def _prefers(self, plan: Plan, other: Plan, tidier: bool) -> bool:
        """Among certified plans, and those of all but equal risk, the lower expected cost wins."""
        alike = abs(plan.objective - other.objective) <= self._precision * other.objective
        if self._certifies(plan) != self._certifies(other):
            return self._certifies(plan)
        if alike or (self._certifies(plan) and self.problem.control.alpha < 1):
            leeway = tidier * self._precision * other.expected_cost
            return plan.expected_cost <= other.expected_cost + leeway
        return plan.objective < other.objective

    def _certifies(self, plan: Plan) -> bool:
        return relative_gap(self.problem, plan.objective, self.bound) <= self.gap

    def _raise_bound(self, per_unit: float) -> None:
        self.bound = max(self.bound, per_unit * self.problem.cost_base)

    def _dived(
        self, cost: Array, patience: float, point: Point | None = None, round_up_from: float = 0.5
    ) -> Array | None:
        """A point without conflicts whose squares are all but exact. `patience` is relative to the risk."""
        self.program.minimise(cost)
        point = point or self._refined(cost)
        for _ in range(MOST_REFINEMENTS):
            if point is None:
                return None
            allowance = patience * self._risk_at(point.values) / self.problem.tree.horizon
            point = dive(
                self.program, self.workspace.switches, point, allowance, self.deadline, round_up_from
            )
            if point is None or not self._add_tangents(point.values):
                break
            columns = self.workspace.switches.commitments
            self.program.fix(columns, point.values[columns].round())
            point = self.program.solve(self.deadline)
        return point.values if point else None

    def _tightened(self) -> Point | None:
        """The relaxation, with energy cuts for as long as they raise it and the time is not needed."""
        until, cuts = self.deadline.share(SHARE_FOR_CUTS), EnergyCuts(self.workspace.matrices)
        point = self._refined(self._blend)
        for _ in range(MOST_CUT_ROUNDS):
            if point is None or not until.remaining or not cuts.add(self.program, point.values):
                break
            self._add_tangents(point.values)
            before, point = point, self.program.solve(self.deadline)
            if point and point.objective - before.objective < LEAST_CUT_GAIN * self.gap * point.objective:
                break
        return point

    def _refined(self, cost: Array) -> Point | None:
        self.program.minimise(cost)
        for _ in range(MOST_REFINEMENTS):
            point = self.program.solve(self.deadline)
            if point is None or not self._add_tangents(point.values):
                break
        return point

    def _risk_at(self, values: Array) -> float:
        return max(float(self._risk @ values), NEGLIGIBLE_COST)

    def _add_tangents(self, values: Array) -> bool:
        tolerance = self._precision * self._risk_at(values) / self.problem.tree.horizon
        return add_tangents(self.program, self.workspace.matrices.squares, values, tolerance)
