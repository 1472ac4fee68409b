import pytest

from solver_core.deadline import Deadline
from solver_core.optimisation import ties
from solver_core.optimisation.incumbent import BestFound
from solver_core.optimisation.relaxation import Relaxation
from solver_core.optimisation.workspace import Workspace
from tests.builders import battery, diesel, fan, poll_of, problem_of, site_of, wind


@pytest.mark.parametrize("few_switches", [0, 100])
def test_a_cap_that_binds_only_outside_the_risky_tail_is_lifted(few_switches, monkeypatch):
    monkeypatch.setattr(ties, "FEW_SWITCHES", few_switches)
    site = site_of(generators=[diesel()], storages=[battery(terminal_value=0.5)], renewables=[wind()])
    forecast = fan(*[(0.25, {"town": [90], "wind": [offered]}) for offered in (0, 10, 20, 30)])
    forever = Deadline.after(1e9)
    workspace = Workspace(problem_of(site, poll_of(site, forecast, control={"alpha": 0})), False, forever)
    relaxation = Relaxation(workspace, forever)
    best_found, uncapped = BestFound(relaxation), workspace.matrices.family("uncapped").column
    workspace.program.fix(uncapped, 0.0 * uncapped)
    best_found.offer(relaxation.dived(relaxation.blend, allowed_rise=0.0))
    capped = best_found.incumbent.plan

    ties.break_ties(relaxation, best_found)
    assert (capped.setpoint[0, 2], best_found.incumbent.plan.setpoint[0, 2]) == pytest.approx((10, 30))
    assert best_found.incumbent.plan.objective == pytest.approx(capped.objective)
