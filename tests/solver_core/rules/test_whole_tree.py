import pytest

from solver_core.deadline import Deadline
from solver_core.plan.check import Limit, breaches
from solver_core.rules.whole_tree import plan_by_rule
from tests.builders import battery, chain, diesel, fan, line, poll_of, problem_of, site_of, wind


def planned(site, forecast, **states):
    return plan_by_rule(problem_of(site, poll_of(site, forecast, **states)), Deadline.after(1e9))


def test_the_rule_keeps_minimum_times_ramps_and_reserve_along_every_branch():
    generator = diesel(min_up_minutes=180, min_down_minutes=120, ramp_per_hour=60)
    site = site_of(
        generators=[generator], storages=[battery()], renewables=[wind()], reserve={"load_share": 0.1}
    )
    forecast = fan(
        (0.5, {"town": [70, 30, 30, 30], "wind": [0, 90, 90, 90]}), (0.5, {"town": [60] * 4, "wind": [5] * 4})
    )
    plan = planned(site, forecast)
    assert not breaches(plan)
    assert plan.commitment[:4, 0].tolist() == [1, 1, 1, 0]


def test_the_rule_sheds_the_cheapest_load_and_only_where_supply_ends():
    site = site_of(generators=[diesel()], loads=[{"id": "clinic", "shed_cost": 9}, {"id": "town"}])
    plan = planned(site, fan((0.9, {"clinic": [40], "town": [40]}), (0.1, {"clinic": [110], "town": [30]})))
    assert set(breaches(plan)) == {Limit.SHED}
    assert plan.shed[1:].ravel() == pytest.approx([0, 0, 10, 30])


def test_the_rule_sheds_behind_an_overloaded_line():
    loads = [{"id": "town", "bus": "a"}, {"id": "farm", "bus": "b", "shed_cost": 9}]
    site = site_of(generators=[diesel(bus="a")], loads=loads, lines=[line("a", "b", p_max=25)])
    plan = planned(site, chain(town=[30], farm=[40]))
    assert set(breaches(plan)) == {Limit.SHED}
    assert plan.shed[1] == pytest.approx([0, 15])


def test_the_rule_owns_up_to_a_surplus():
    plan = planned(site_of(generators=[diesel()]), chain(town=[15]))
    assert set(breaches(plan)) == {Limit.SURPLUS}
    assert plan.surplus[1] == pytest.approx([5])
