"""From a problem to the best checked plan that the time allows."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from solver_core.deadline import Deadline, OutOfTimeError
from solver_core.optimisation.highs import SolverError
from solver_core.optimisation.least_harm import limit_harm
from solver_core.optimisation.model.statement import InfeasibleError
from solver_core.optimisation.search import RiskSearch
from solver_core.optimisation.solution import Solution
from solver_core.optimisation.workspace import Workspace
from solver_core.plan.caps import with_generous_caps
from solver_core.plan.check import breaches
from solver_core.plan.plan import Plan
from solver_core.plan.problem import Problem
from solver_core.risk.nested import nested_risk
from solver_core.rules.whole_tree import plan_by_rule

# A first plan takes roughly this long for each node and unit. Where that is a fair share of the budget,
# a rule supplies one beforehand.
SECONDS_A_PLAN_VALUE = 3e-4
SHARE_TO_PROVE_FEASIBILITY = 0.4


class NoPlanError(Exception):
    """The optimiser gave nothing. The message says why."""


def solve(problem: Problem, deadline: Deadline, report: Callable[[Solution], None] | None = None) -> Solution:
    """The plan of least risk among those that keep every limit; if there is none, the least harmful one.

    `report` is given the best solution so far before each long step, in case that step never returns.
    """
    progress = _Progress(problem, report)
    reason = "time ran out before any plan was found"
    try:
        if SECONDS_A_PLAN_VALUE * len(problem.tree) * len(problem.plant.site.units) > deadline.remaining / 10:
            progress.start_from(plan_by_rule(problem, deadline))
        if not _keep_every_limit(problem, deadline, progress):
            _give_way(problem, deadline, progress)
    except OutOfTimeError:
        pass
    except (SolverError, InfeasibleError) as error:
        reason = str(error) or "the solver contradicted itself"
    solution = progress.best()
    if solution is None:
        raise NoPlanError(reason)
    return solution


class _Progress:
    """The best that any stage of the solve has found."""

    def __init__(self, problem: Problem, report: Callable[[Solution], None] | None) -> None:
        self.problem, self._report = problem, report
        self.by_rule: Plan | None = None
        self.search: RiskSearch | None = None
        self.strict_bound = _unavoidable_risk(problem)
        self.unavoidable = False
        self._reported: tuple[float, float] | None = None

    def start_from(self, plan: Plan) -> None:
        if not breaches(plan):
            self.by_rule = plan
            self.publish()

    def best(self) -> Solution | None:
        search = self.search
        bound = max(self.strict_bound, search.bound if search else 0.0)
        plans = [plan for plan in (search and search.best and search.best.plan, self.by_rule) if plan]
        if not plans:
            return None
        plan = with_generous_caps(min(plans, key=lambda plan: plan.objective))
        found = breaches(plan)
        return Solution(plan, min(bound, plan.objective), found, unavoidable=self.unavoidable or not found)

    def publish(self) -> None:
        solution = self.best() if self._report else None
        if self._report and solution and (solution.objective, solution.bound) != self._reported:
            self._reported = solution.objective, solution.bound
            self._report(solution)


def _keep_every_limit(problem: Problem, deadline: Deadline, progress: _Progress) -> bool:
    """False if no such plan exists, or none turned up in a fair share of the time."""
    with suppress(InfeasibleError):
        search = progress.search = RiskSearch(Workspace(problem, False, deadline), deadline)
        search.begin()
        if search.best is None and progress.by_rule is None:
            with suppress(OutOfTimeError):
                search.close_gap(deadline.share(SHARE_TO_PROVE_FEASIBILITY), progress.publish)
            if search.best is None:
                return False
        search.finish(progress.publish)
    return progress.by_rule is not None or bool(progress.search and progress.search.best)


def _give_way(problem: Problem, deadline: Deadline, progress: _Progress) -> None:
    search = progress.search = RiskSearch(Workspace(problem, True, deadline), deadline)
    progress.unavoidable = limit_harm(search.workspace, deadline, search.restart_from)
    search.begin()
    search.finish(progress.publish)


def _unavoidable_risk(problem: Problem) -> float:
    """A first lower bound: the risk of the renewables' shortfall alone, if none were ever curtailed."""
    site = problem.plant.site
    rates = np.array([renewable.shortfall_cost for renewable in site.renewables])
    shortfall = problem.plant.p_max[problem.plant.columns.renewables] - problem.available
    cost = problem.discount * site.step_hours * (shortfall**2 @ rates)
    return float(nested_risk(problem.tree, cost, problem.control.alpha).to_go[0])
