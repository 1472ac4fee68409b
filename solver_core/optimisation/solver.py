"""The optimiser's entry point: `solve` returns the best checked plan that it can find in the time allowed."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from solver_core.arrays import Array
from solver_core.deadline import Deadline, OutOfTimeError
from solver_core.optimisation.highs import SolverError, own_scheduler
from solver_core.optimisation.least_harm import limit_harm
from solver_core.optimisation.model.statement import InfeasibleError
from solver_core.optimisation.search import RiskSearch
from solver_core.optimisation.solution import Solution
from solver_core.optimisation.workspace import Workspace
from solver_core.plan.caps import with_generous_caps
from solver_core.plan.check import Limit, breaches, is_physical
from solver_core.plan.plan import Plan
from solver_core.plan.problem import Problem
from solver_core.plan.shortage import is_surely_short
from solver_core.risk.nested import nested_risk
from solver_core.rules.whole_tree import plan_by_rule

# A first plan takes roughly this long for each node and unit. Where that is over a tenth of the time left,
# the rule-based controller supplies a plan beforehand.
SECONDS_A_PLAN_VALUE = 5e-4
# The rule also goes first if the wait would exceed this: any solve may be interrupted in favour of another.
LONGEST_WITHOUT_A_PLAN_S = 1.0
# The share of the time left for finding a plan within all limits. The rest is kept for a least-harm plan.
SHARE_TO_PROVE_FEASIBILITY = 0.4


class NoPlanError(Exception):
    """The optimiser found no usable plan. The message says why."""


@own_scheduler()
def solve(problem: Problem, deadline: Deadline, report: Callable[[Solution], None] | None = None) -> Solution:
    """The plan of least risk among those that keep every limit; if there is none, the least harmful one.

    `report` is given the best solution so far before each long step, in case that step never returns.
    """
    progress = _Progress(problem, report)
    reason = "none of the plans that it found passed the check"
    try:
        first_plan_s = SECONDS_A_PLAN_VALUE * len(problem.tree) * len(problem.plant.site.units)
        if first_plan_s > min(deadline.remaining / 10, LONGEST_WITHOUT_A_PLAN_S):
            progress.start_from(plan_by_rule(problem, deadline))
        progress.is_proven_infeasible = is_surely_short(problem)
        if progress.is_proven_infeasible or not _keep_every_limit(problem, deadline, progress):
            _solve_elastic(problem, deadline, progress)
    except OutOfTimeError:
        reason = "time ran out before any plan was found"
    except (SolverError, InfeasibleError) as error:
        reason = str(error) or "the solver contradicted itself"
    solution = progress.best()
    if solution is None:
        raise NoPlanError(reason)
    return solution


class _Progress:
    """The best that any stage of the solve has found. It holds checked plans only."""

    def __init__(self, problem: Problem, report: Callable[[Solution], None] | None) -> None:
        self.problem, self._report = problem, report
        self.by_rule: Plan | None = None
        """The rule's plan, if it keeps every limit."""
        self.stopgap: Plan | None = None
        """A plan that breaks limits, perhaps needlessly. It is used only if `is_proven_infeasible`."""
        self.is_proven_infeasible = False
        """Whether it is proven that no plan keeps every limit."""
        self.least_harm_is_proven = False
        self.search: RiskSearch | None = None
        self._reported: tuple[float, float, bool] | None = None

    @property
    def has_plan(self) -> bool:
        return self.by_rule is not None or bool(self.search and self.search.best_found.best)

    def start_from(self, plan: Plan) -> None:
        found = breaches(plan)
        if not found:
            self.by_rule = plan
            self.publish()
        else:
            self.keep_as_stopgap(plan)

    def keep_as_stopgap(self, plan: Plan) -> None:
        if is_physical(breaches(plan)) and (not self.stopgap or _severity(plan) <= _severity(self.stopgap)):
            self.stopgap = plan

    def best(self) -> Solution | None:
        search = self.search
        plans = [
            plan
            for plan in (search and search.best_found.best and search.best_found.best.plan, self.by_rule)
            if plan
        ]
        plan = min(plans, key=lambda plan: plan.objective, default=None)
        if self._needs_stopgap(plan) and self.stopgap:
            return _as_solution(self.stopgap, _unavoidable_risk(self.problem), least_harm_is_proven=False)
        bound = (search and search.best_found.bound) or _unavoidable_risk(self.problem)
        return _as_solution(plan, bound, self.least_harm_is_proven) if plan else None

    def _needs_stopgap(self, plan: Plan | None) -> bool:
        if self.stopgap is None or not self.is_proven_infeasible:
            return False
        return plan is None or (not self.least_harm_is_proven and _severity(self.stopgap) < _severity(plan))

    def publish(self) -> None:
        solution = self.best() if self._report else None
        if self._report is None or solution is None:
            return
        summary = solution.objective, solution.bound, solution.unavoidable
        if summary != self._reported:
            self._reported = summary
            self._report(solution)


def _severity(plan: Plan) -> list[bool]:
    """A sort key: whether the plan breaks each kind of limit, the most serious first.

    A search that is cut short may not have minimised the lesser kinds.
    """
    found = breaches(plan)
    return [
        Limit.SHED in found or Limit.SURPLUS in found,
        Limit.MINIMUM_TIME in found,
        Limit.RESERVE in found,
    ]


def _as_solution(plan: Plan, bound: float, least_harm_is_proven: bool) -> Solution:
    """The plan as a `Solution`, with its renewables' caps raised as far as is safe.

    The old caps stay if the new ones would push a borderline power past the check's tolerance.
    """
    found, generous = breaches(plan), with_generous_caps(plan)
    if generous is not plan and set(also_found := breaches(generous)) <= set(found):
        plan, found = generous, also_found
    return Solution(plan, min(bound, plan.objective), found, unavoidable=least_harm_is_proven or not found)


def _keep_every_limit(problem: Problem, deadline: Deadline, progress: _Progress) -> bool:
    """Search for a plan within all limits. False if none exists, or none was found in its share of time."""
    try:
        search = progress.search = RiskSearch(Workspace(problem, False, deadline), deadline, progress.publish)
        search.begin()
        if not progress.has_plan:
            with suppress(OutOfTimeError):
                search.close_gap(deadline.share(SHARE_TO_PROVE_FEASIBILITY))
        if progress.has_plan:
            search.finish()
    except InfeasibleError:
        progress.is_proven_infeasible = not progress.has_plan
    except SolverError:
        pass  # The elastic model, which allows violations, is a second chance.
    return progress.has_plan


def _solve_elastic(problem: Problem, deadline: Deadline, progress: _Progress) -> None:
    """Solve the elastic model: minimise the violations first, then the risk within those violations."""
    progress.search = None
    if progress.is_proven_infeasible and progress.stopgap is None:
        progress.keep_as_stopgap(plan_by_rule(problem, deadline))
    progress.publish()
    search = progress.search = RiskSearch(Workspace(problem, True, deadline), deadline, progress.publish)

    def offer(values: Array) -> None:
        search.best_found.restart_from(values)
        if search.best_found.best is not None:
            progress.keep_as_stopgap(search.best_found.best.plan)
            progress.publish()

    progress.least_harm_is_proven = limit_harm(search.workspace, deadline, offer)
    search.begin()
    search.finish()


def _unavoidable_risk(problem: Problem) -> float:
    """A first lower bound: the risk of the renewables' shortfall alone, if none were ever curtailed."""
    site = problem.plant.site
    rates = np.array([renewable.shortfall_cost for renewable in site.renewables])
    shortfall = problem.plant.p_max[problem.plant.columns.renewables] - problem.available
    cost = problem.discount * problem.hours * (shortfall**2 @ rates)
    return float(nested_risk(problem.tree, cost, problem.control.alpha).to_go[0])
