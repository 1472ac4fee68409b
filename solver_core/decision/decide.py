"""The one function that decides, whether a poll, a replay or a study asks."""

import time
from collections.abc import Callable, Mapping

from solver_core.deadline import Deadline
from solver_core.decision import alerts
from solver_core.decision.outcome import Outcome, Timing
from solver_core.decision.outlook import Outlook, anticipate
from solver_core.decision.plan_document import plan_document
from solver_core.decision.situation import Situation
from solver_core.forecasting.fits import ArimaFit
from solver_core.optimisation.solution import Solution
from solver_core.optimisation.solve import solve
from solver_core.plan.problem import Problem
from solver_core.site.clock import step_length
from solver_core.site.plant import Plant

# Kept back from the solver, to check the plan and write it out.
FINISHING_S = 0.02
FINISHING_S_A_PLAN_VALUE = 8e-6


def decide(
    situation: Situation,
    deadline: Deadline | None = None,
    fits: Mapping[str, ArimaFit] | None = None,
    report: Callable[[Outcome], None] | None = None,
) -> Outcome:
    """Forecast, build the tree, solve and check. Raises `NoPlanError` if that gives no plan in time.

    `report` gets the best outcome so far before each long solver call. HiGHS may overrun its limit, so a
    caller who must answer in time runs this in a process that it can kill, and keeps the last report.
    """
    started = time.perf_counter()
    deadline = deadline or Deadline.after(situation.control.time_budget_s)
    site, outlook = situation.site, anticipate(situation, fits)
    solve_started = time.perf_counter()

    def outcome_of(solution: Solution) -> Outcome:
        now = time.perf_counter()
        timing = Timing(
            forecast_s=outlook.forecast_s,
            tree_s=outlook.tree_s,
            solve_s=now - solve_started,
            total_s=now - started,
        )
        return _outcome(situation, outlook, solution, timing)

    problem = Problem(Plant.of(site, situation.state), outlook.tree, situation.control)
    finishing_s = FINISHING_S + FINISHING_S_A_PLAN_VALUE * len(outlook.tree) * (
        len(site.units) + len(site.lines)
    )
    on_solution = (lambda solution: report(outcome_of(solution))) if report else None
    return outcome_of(solve(problem, deadline.earlier_by(finishing_s), on_solution))


def _outcome(situation: Situation, outlook: Outlook, solution: Solution, timing: Timing) -> Outcome:
    start, plan = situation.start, plan_document(solution, situation.start)
    return Outcome(
        valid_from=start,
        valid_until=start + step_length(situation.site),
        status=solution.status,
        shed_now=alerts.shed_now(solution),
        first_shortfall=alerts.first_shortfall(solution, start),
        setpoints=plan.nodes[0].setpoints or {},
        objective=solution.objective,
        bound=solution.bound,
        gap=solution.gap,
        expected_cost=solution.plan.expected_cost,
        warnings=[*alerts.plan_warnings(solution, start), *situation.warnings, *outlook.warnings],
        timing=timing,
        forecast=outlook.forecast,
        plan=plan,
    )
