from datetime import timedelta

import pytest
from pytest import approx

from solver_core.explanation.breakdown import break_down
from tests.builders import battery, chain, diesel, fan, line, poll_of, site_of, wind

WEATHER = fan(
    (0.7, {"town": [40, 50, 60], "wind": [60, 30, 0]}), (0.3, {"town": [70, 90, 90], "wind": [10, 0, 20]})
)
RICH = site_of(
    generators=[diesel(start_cost=3, cost_quadratic=0.002)],
    storages=[battery(wear_cost=0.1, terminal_value=0.5, charge_efficiency=0.9, band_min=20, band_cost=1)],
    renewables=[wind(curtailment_cost=0.05)],
)


@pytest.fixture
def limits(decided):
    def by_name(site, forecast, **states):
        _, past, plan = decided(site, poll_of(site, forecast, **states))
        return {(limit.unit, limit.limit): limit for limit in break_down(plan, past.start).limits}

    return by_name


@pytest.mark.parametrize(
    ("forecast", "settings"),
    [
        (WEATHER, {}),
        (WEATHER, {"control": {"relax_commitment_from_stage": 1, "alpha": 0.1}}),
        (WEATHER, {"diesel": {"available": False}}),
        (chain(town=[5, 5], wind=[0, 0]), {"diesel": {"on": True, "must_run": True}, "battery": {"soc": 1}}),
    ],
    ids=["plain", "relaxed", "shedding", "surplus"],
)
def test_the_parts_of_a_rebuilt_plan_add_up_to_the_stored_figures(decided, forecast, settings):
    outcome, past, plan = decided(RICH, poll_of(RICH, forecast, **settings))
    costs = break_down(plan, past.start).costs
    first_step = sum(node.probability * node.cost for node in outcome.plan.nodes if node.stage == 1)
    assert sum(part.risk_weighted for part in costs) == approx(outcome.objective)
    assert sum(part.expected for part in costs) == approx(outcome.expected_cost)
    assert sum(part.first_step for part in costs) == approx(first_step)


def test_a_plan_with_room_everywhere_has_no_binding_limit(limits):
    site = site_of(generators=[diesel(ramp_per_hour=50)], reserve={"load_share": 0.1})
    assert limits(site, chain(town=[50, 60]), diesel={"on": True}) == {}


def test_a_limit_comes_with_its_first_step_and_its_probability(limits):
    found = limits(site_of(generators=[diesel()]), fan((0.8, {"town": [20, 50]}), (0.2, {"town": [50, 100]})))
    least, most = found.pop(("diesel", "p_min")), found.pop(("diesel", "p_max"))
    assert (least.probability_now, least.probability, most.probability_now, most.probability) == (
        0.8,
        0.8,
        0,
        0.2,
    )
    assert (most.first_time - least.first_time, found) == (timedelta(hours=1), {})


def test_storages_lines_reserve_and_ramps_bind_where_they_are_reached(limits):
    stored = site_of(generators=[diesel(p_min=0)], storages=[battery()])
    assert set(limits(stored, chain(town=[80]))) == {("battery", "p_max"), ("battery", "empty")}
    wired = site_of(
        generators=[diesel(bus="b")],
        renewables=[wind(bus="a")],
        loads=[{"id": "town", "bus": "b"}],
        lines=[line("a", "b", p_max=30)],
    )
    assert set(limits(wired, chain(town=[80], wind=[90]))) == {("ab", "line")}
    reserved = site_of(generators=[diesel(ramp_per_hour=30)], reserve={"load_share": 0.25})
    found = limits(reserved, chain(town=[80]), diesel={"on": True, "power": 50})
    assert set(found) == {(None, "reserve"), ("diesel", "ramp")}
