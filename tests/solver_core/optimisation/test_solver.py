"""What is answered when the solver stalls, fails or returns a plan that it should not."""

from dataclasses import replace

import highspy
import pytest

from solver_core.deadline import Deadline, OutOfTimeError
from solver_core.optimisation import relaxation, search
from solver_core.optimisation import solver as module
from solver_core.optimisation.highs import Program, SolverError
from solver_core.optimisation.least_harm import limit_harm
from solver_core.optimisation.solver import NoPlanError, solve
from solver_core.optimisation.workspace import Workspace
from solver_core.plan.check import Limit
from tests.builders import battery, chain, diesel, fan, poll_of, problem_of, site_of, wind

SITE = site_of(
    generators=[diesel(cost_per_hour=30)], storages=[battery()], renewables=[wind(shortfall_cost=0.001)]
)
FOREVER = Deadline.after(1e9)


def problem_with(town):
    return problem_of(SITE, poll_of(SITE, chain(town=town, wind=[10] * len(town))))


def fail(monkeypatch, method, error):
    def raise_it(*_):
        raise error

    monkeypatch.setattr(Program, method, raise_it)


@pytest.fixture
def large(monkeypatch):
    """Every tree counts as large for its budget."""
    monkeypatch.setattr(module, "SECONDS_A_PLAN_VALUE", 1e9)


@pytest.fixture
def loose_bound(monkeypatch):
    """Without cuts and brief branching, even a small problem needs the MILP."""
    monkeypatch.setattr(relaxation, "MOST_CUT_ROUNDS", 0)
    monkeypatch.setattr(search, "MOST_BRANCHING_SOLVES", 0)


def test_a_stalled_milp_leaves_a_feasible_plan_with_a_true_bound(loose_bound, monkeypatch):
    problem = problem_with([45] * 5)
    optimum = solve(problem, FOREVER).objective
    fail(monkeypatch, "solve_milp", OutOfTimeError)
    solution = solve(problem, FOREVER)
    assert (solution.status, solution.breaches) == ("feasible", {})
    assert 0 < solution.bound < optimum <= solution.objective * (1 + 1e-9)


@pytest.mark.parametrize(("town", "status"), [([45] * 5, "feasible"), ([45, 170], "emergency")])
def test_a_large_tree_gets_a_plan_before_the_solver_is_called(large, monkeypatch, town, status):
    optimum, reports = solve(problem_with(town), FOREVER), []
    fail(monkeypatch, "solve", OutOfTimeError)
    solution = solve(problem_with(town), FOREVER, reports.append)
    assert [report.status for report in reports] == [solution.status] == [status]
    assert solution.unavoidable == (status == "feasible")
    assert 0 < solution.bound <= optimum.objective


def test_a_small_emergency_gets_the_rules_plan_if_the_solver_stalls(monkeypatch):
    fail(monkeypatch, "solve", OutOfTimeError)
    solution = solve(problem_with([45, 170]), FOREVER)
    assert (solution.status, solution.unavoidable) == ("emergency", False)


def test_a_search_cut_short_does_not_replace_a_plan_by_one_that_gives_way_more_gravely():
    problem = problem_with([45])
    sound = solve(problem, FOREVER).plan
    progress = module._Progress(problem, None)
    progress.is_proven_infeasible = True
    for plan in (sound, replace(sound, shed=problem.load / 100)):
        assert module.is_physical(module.breaches(plan))
        progress.keep_as_stopgap(plan)
    assert progress.best().breaches == {}


def test_no_emergency_is_declared_merely_because_the_rule_sheds(large, monkeypatch):
    # The rule does not look ahead, so it has not charged for the peak.
    problem = problem_with([60, 160, 160])
    assert solve(problem, FOREVER).status == "optimal"
    fail(monkeypatch, "solve", OutOfTimeError)
    with pytest.raises(NoPlanError, match="time ran out"):
        solve(problem, FOREVER)


def test_reports_never_get_worse(large, loose_bound):
    reports = []
    reports.append(solve(problem_with([45] * 5), FOREVER, reports.append))
    assert len(reports) > 2
    assert [r.gap for r in reports] == sorted((r.gap for r in reports), reverse=True)


def test_a_failing_solver_gives_its_reason(monkeypatch):
    fail(monkeypatch, "solve", SolverError("its basis is singular"))
    with pytest.raises(NoPlanError, match="its basis is singular"):
        solve(problem_with([45]), FOREVER)


def test_a_plan_that_fails_the_check_never_leaves(monkeypatch):
    honest = Workspace.plan_at

    def overloaded(workspace, values):
        plan = honest(workspace, values)
        return replace(plan, setpoint=plan.setpoint + 1000)

    monkeypatch.setattr(Workspace, "plan_at", overloaded)
    with pytest.raises(NoPlanError, match="passed the check"):
        solve(problem_with([45]), FOREVER)


def test_raised_caps_that_fail_the_check_are_dropped(monkeypatch):
    monkeypatch.setattr(
        module, "with_generous_caps", lambda plan: replace(plan, setpoint=plan.setpoint + 1000)
    )
    solution = solve(problem_with([45]), FOREVER)
    assert (solution.status, solution.breaches, solution.plan.setpoint[0, -1]) == ("optimal", {}, 10)


def test_a_plan_that_sheds_more_than_the_least_is_not_admitted():
    forecast = fan((0.5, {"town": [60, 170], "wind": [0, 0]}), (0.5, {"town": [60, 60], "wind": [0, 0]}))
    workspace, points = Workspace(problem_of(SITE, poll_of(SITE, forecast)), True, FOREVER), []
    assert limit_harm(workspace, FOREVER, points.append)
    least = workspace.plan_at(points[-1])
    more = replace(least, shed=least.shed * 1.01)
    assert set(module.breaches(more)) == {Limit.SHED}
    assert workspace.admits(least)
    assert not workspace.admits(more)


def test_a_caller_may_run_highs_on_two_threads_before_and_after():
    def run_own():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.addVariable(0, 1)
        return highs.run()

    site = site_of(generators=[diesel()])
    highspy.Highs.resetGlobalScheduler(True)  # Other tests have run it in this thread.
    before, outcome, after = (
        run_own(),
        solve(problem_of(site, poll_of(site, chain(town=[50]))), Deadline.after(30)),
        run_own(),
    )
    highspy.Highs.resetGlobalScheduler(True)
    assert (before, outcome.status, after) == (highspy.HighsStatus.kOk, "optimal", highspy.HighsStatus.kOk)
