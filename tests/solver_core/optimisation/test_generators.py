"""Each generator constraint, against the enumeration of every schedule and against the site without it."""

from itertools import groupby, pairwise, product

import numpy as np
import pytest

from solver_core import solve
from solver_core.optimisation.model import commitment
from tests.builders import battery, chain, codes, diesel, fan, poll_of, powers, site_of, switches

BIG = diesel("big", p_min=20, p_max=100, cost_per_hour=30, cost_per_energy=1)
SMALL = diesel("small", p_min=10, p_max=60, cost_per_hour=2, cost_per_energy=1.5)
GRAIN = 10


def hourly_cost(unit, power):
    curve = np.interp(power, *np.transpose(unit["fuel_curve"])) if "fuel_curve" in unit else 0
    return (power > 0) * (unit["cost_per_hour"] + unit["cost_per_energy"] * power + curve)


def schedule_cost(unit, state, schedule):
    """Infinite if the generator cannot follow these powers. Zero power is off."""
    on = [state["on"], *(power > 0 for power in schedule)]
    spells = [(is_on, 60 * len(list(steps))) for is_on, steps in groupby(on)]
    spells[0] = (state["on"], spells[0][1] - 60 + state.get("minutes_in_state", np.inf))
    ramp = unit.get("ramp_per_hour", np.inf)
    most = min(unit["p_max"], state.get("p_max", np.inf)) * state.get("available", True)
    known = [state.get("power", schedule[0]) * state["on"], *schedule]
    is_allowed = (
        all(power == 0 or unit["p_min"] <= power <= most for power in schedule)
        and all(
            length >= unit.get("min_up_minutes" if up else "min_down_minutes", 0)
            for up, length in spells[:-1]
        )
        and all(abs(b - a) <= (ramp if a and b else max(ramp, unit["p_min"])) for a, b in pairwise(known))
        and (all(on[1:]) or not state.get("must_run"))
    )
    switching = sum(unit.get("start_cost" if b else "stop_cost", 0) for a, b in pairwise(on) if a != b)
    return switching + sum(hourly_cost(unit, power) for power in schedule) if is_allowed else np.inf


def by_enumeration(big, state, town):
    """All figures are multiples of the grain, and so is some optimal schedule."""
    splits = product(*(range(max(0, load - SMALL["p_max"]), load + 1, GRAIN) for load in town))
    return min(
        schedule_cost(big, state, split)
        + schedule_cost(SMALL, {"on": False}, np.subtract(town, split).tolist())
        for split in splits
    )


def by_optimiser(big, state, town):
    site = site_of(generators=[big, SMALL])
    outcome = solve(site, poll_of(site, chain(town=town), big=state))
    assert (outcome.status, codes(outcome)) == ("optimal", [])
    return outcome.objective


ON, OFF = {"on": True}, {"on": False}
CONSTRAINTS = {
    "start cost": ({"start_cost": 10}, OFF, [90, 30, 90]),
    "stop cost": ({"stop_cost": 20}, ON, [90, 30, 90]),
    "minimum up time": ({"min_up_minutes": 180}, OFF, [90, 30, 30, 30]),
    "minimum up time, rounded up to a step": ({"min_up_minutes": 61}, OFF, [90, 30, 30]),
    "minimum up time in the last steps": ({"min_up_minutes": 240}, OFF, [30, 30, 90, 30]),
    "minimum up time from before": ({"min_up_minutes": 180}, ON | {"minutes_in_state": 60}, [30, 30, 30]),
    "minimum down time": ({"min_down_minutes": 120}, ON, [90, 30, 90]),
    "minimum down time from before": ({"min_down_minutes": 120}, OFF | {"minutes_in_state": 60}, [60, 90]),
    "ramp up": ({"ramp_per_hour": 20}, ON | {"power": 40}, [90, 100, 100]),
    "ramp down": ({"ramp_per_hour": 20}, ON, [100, 100, 40]),
    "ramp at a start": ({"ramp_per_hour": 10}, OFF, [80, 80]),
    "ramp at a stop": ({"ramp_per_hour": 30}, ON | {"power": 60}, [30, 30]),
    "convex fuel curve": ({"fuel_curve": [[20, 0], [60, 4], [100, 60]]}, ON, [100, 110]),
    "concave fuel curve": ({"fuel_curve": [[20, 0], [50, 30], [100, 35]]}, ON, [80, 100, 150]),
    "must run": ({}, ON | {"must_run": True}, [30, 30]),
    "derating": ({}, ON | {"p_max": 50}, [90, 100]),
    "outage": ({}, ON | {"available": False}, [60, 60]),
}


@pytest.mark.parametrize(("fields", "state", "town"), CONSTRAINTS.values(), ids=CONSTRAINTS)
def test_the_constraint_bites_and_the_optimum_is_that_of_enumeration(fields, state, town):
    optimum = by_enumeration(BIG | fields, state, town)
    assert optimum > by_enumeration(BIG, {"on": state["on"]}, town)
    assert by_optimiser(BIG | fields, state, town) == pytest.approx(optimum, rel=2e-5)


def test_a_minimum_time_holds_along_every_branch():
    site = site_of(generators=[BIG | {"min_up_minutes": 120}, SMALL])
    forecast = fan((0.5, {"town": [30, 90, 30]}), (0.5, {"town": [30, 30, 30]}))
    assert switches(solve(site, poll_of(site, forecast)), "big") == [False, True, True, False, False]


def test_an_outage_beats_a_minimum_time():
    site = site_of(generators=[BIG | {"min_up_minutes": 120}, SMALL])
    state = {"available": False, "on": True, "minutes_in_state": 30}
    outcome = solve(site, poll_of(site, chain(town=[40, 40]), big=state))
    assert (outcome.status, codes(outcome)) == ("optimal", ["minimum_time_overridden"])
    assert switches(outcome, "big") == [False, False]


def test_a_quadratic_cost_shares_load_at_equal_marginal_cost():
    site = site_of(generators=[diesel("a", cost_quadratic=0.01), diesel("b", cost_quadratic=0.02)])
    outcome = solve(site, poll_of(site, chain(town=[120])))
    assert outcome.objective == pytest.approx(2 * 5 + 120 + 0.01 * 80**2 + 0.02 * 40**2, rel=1e-5)


def test_a_generator_runs_to_form_the_grid_beside_a_storage_that_does_not():
    sites = [
        site_of(generators=[diesel()], storages=[battery(grid_forming=forms)]) for forms in (True, False)
    ]
    assert [solve(site, poll_of(site, chain(town=[30]))).objective for site in sites] == pytest.approx(
        [0, 5 + 20]
    )


def test_a_relaxed_generator_runs_and_starts_by_the_fraction_that_is_needed():
    site = site_of(generators=[diesel(start_cost=10)], storages=[battery()])
    poll = poll_of(site, chain(town=[0, 25]), control={"relax_commitment_from_stage": 1}, battery={"soc": 0})
    outcome = solve(site, poll)
    now, later = (node.setpoints["diesel"] for node in outcome.plan.nodes[:2])
    assert (now.commitment, later.on, later.commitment) == (None, True, pytest.approx(0.25))
    assert outcome.objective == pytest.approx(0.25 * (5 + 10) + 25)


def test_droop_shares_an_imbalance_among_the_units_that_are_on():
    generators = [diesel("a", droop_share=3), diesel("b", droop_share=1), diesel("idle", cost_per_hour=99)]
    site = site_of(generators=generators)
    outcome = solve(site, poll_of(site, fan((0.5, {"town": [110]}), (0.5, {"town": [150]}))))
    assert [np.ptp(powers(outcome, name)) for name in ("a", "b", "idle")] == pytest.approx([30, 10, 0])


@pytest.mark.parametrize("minimum_minutes", [0, 120])
@pytest.mark.parametrize("running", ["a", "b", "c"])
def test_ordering_identical_generators_costs_nothing(running, minimum_minutes, monkeypatch):
    twin = {
        "cost_per_hour": 8,
        "start_cost": 3,
        "min_up_minutes": minimum_minutes,
        "min_down_minutes": minimum_minutes,
    }
    site = site_of(generators=[diesel(name, **twin) for name in "abc"])
    states = {name: {"on": name == running} for name in "abc"}
    poll = poll_of(site, chain(town=[90, 150, 150, 50, 150, 250]), control={"gap": 0}, **states)
    ordered = solve(site, poll)
    monkeypatch.setattr(commitment, "twins_at_every_step", lambda _: [])
    assert ordered.objective == pytest.approx(solve(site, poll).objective)
    assert ordered.setpoints[running].on
