"""The cuts and the brief branching raise the bound, and never past a plan that exists."""

import numpy as np
import pytest

from solver_core.deadline import Deadline
from solver_core.optimisation import relaxation, search
from solver_core.optimisation.energy_cuts import EnergyCuts
from solver_core.optimisation.highs import Program
from solver_core.optimisation.solver import solve
from solver_core.optimisation.workspace import Workspace
from tests.builders import battery, diesel, fan, poll_of, problem_of, site_of, wind

FOREVER = Deadline.after(1e9)


def scarce_evening(seed):
    """Three scenarios in which a nearly empty battery leaves deficits of odd sizes."""
    random = np.random.default_rng(seed)
    generators = [
        diesel(name, p_min=0.3 * size, p_max=size, cost_per_hour=0.1 * size, start_cost=random.choice([0, 3]))
        for name, size in [("large", 100), ("small", 45)][: 1 + seed % 2]
    ]
    losses = {"discharge_efficiency": 0.9, "charge_efficiency": 0.8} if seed % 3 == 0 else {}
    site = site_of(
        generators=generators,
        storages=[battery(band_min=10, band_cost=random.choice([0, 0.05, 50]), **losses)],
        renewables=[wind()],
    )
    scenarios = [
        (probability, {"town": random.uniform(30, 70, 6).tolist(), "wind": random.uniform(0, 40, 6).tolist()})
        for probability in (0.5, 0.3, 0.2)
    ]
    control = {
        "relax_commitment_from_stage": 4 if seed % 4 == 1 else None,
        "alpha": random.choice([0, 0.6, 1]),
    }
    return problem_of(
        site, poll_of(site, fan(*scenarios), control=control, battery={"energy": random.uniform(5, 40)})
    )


@pytest.mark.parametrize("seed", range(1, 10))
def test_no_cut_removes_a_whole_plan(seed, monkeypatch):
    workspace, random = Workspace(scarce_evening(seed), False, FOREVER), np.random.default_rng(seed)
    program, risk = workspace.program, relaxation.Relaxation(workspace, FOREVER).risk
    whole_points = []
    for _ in range(6):
        cost = 0.01 * risk
        cost[workspace.switches.commitments] += random.uniform(0, 1, len(workspace.switches.commitments))
        program.minimise(cost)
        whole_points.append(workspace.solve_milp(None, 0.05, FOREVER).point.values)

    slacks, add_rows = [], program.add_rows

    def checked(rows, lower):
        for point in whole_points:
            slacks.extend(np.add.reduceat(rows.entries * point[rows.columns], rows.starts) - lower)
        add_rows(rows, lower)

    monkeypatch.setattr(program, "add_rows", checked)
    program.minimise(risk)
    cuts = EnergyCuts(workspace.matrices)
    for _ in range(5):
        cuts.add(program, program.solve(FOREVER).values)
    assert min(slacks) > -1e-6


@pytest.mark.parametrize("seed", [2, 4, 5, 7])
def test_cuts_raise_the_bound(seed):
    workspace = Workspace(scarce_evening(seed), False, FOREVER)
    workspace.program.minimise(relaxation.Relaxation(workspace, FOREVER).risk)
    before = workspace.program.solve(FOREVER)
    assert EnergyCuts(workspace.matrices).add(workspace.program, before.values)
    assert workspace.program.solve(FOREVER).objective > before.objective * 1.001


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_lies_below_the_plan_that_the_milp_alone_finds(seed, monkeypatch):
    solution = solve(scarce_evening(seed), FOREVER)
    monkeypatch.setattr(relaxation, "MOST_CUT_ROUNDS", 0)
    monkeypatch.setattr(search.RiskSearch, "_branch_briefly", lambda _: None)
    plain = solve(scarce_evening(seed), FOREVER)
    assert (solution.status, plain.status) == ("optimal", "optimal")
    assert solution.bound <= plain.objective * (1 + 1e-7)
    assert plain.bound <= solution.objective * (1 + 1e-7)


def test_brief_branching_closes_gaps_that_would_need_the_milp(monkeypatch):
    needed, solve_milp = [], Program.solve_milp
    monkeypatch.setattr(search, "break_ties", lambda *_: None)
    monkeypatch.setattr(Program, "solve_milp", lambda *arguments: needed.append(1) or solve_milp(*arguments))

    def milps():
        needed.clear()
        for seed in range(8):
            solve(scarce_evening(seed), FOREVER)
        return len(needed)

    with_branching = milps()
    monkeypatch.setattr(search.RiskSearch, "_branch_briefly", lambda _: None)
    assert with_branching < milps()
