from itertools import product

import pytest

from solver_core import solve
from solver_core.plan.check import Limit
from tests.builders import (
    battery,
    breaches_in_first_step,
    chain,
    diesel,
    fan,
    line,
    poll_of,
    site_of,
    wind,
)
from tests.cases.random_cases import random_case

BREEZE = chain(town=[40], wind=[10])


def cap_of(site, forecast=BREEZE, name="wind", **states):
    return solve(site, poll_of(site, forecast, **states)).setpoints[name].power


@pytest.mark.parametrize(
    ("storage", "cap"),
    [
        ({"p_min": -80, "capacity": 1000}, 100),
        ({"p_min": -25}, 40 + 25),
        ({"capacity": 90}, 40 + 45),
        ({"band_max": 60, "band_cost": 1}, 40 + 10),
    ],
    ids=["rating", "charging limit", "capacity", "band"],
)
def test_an_uncurtailed_cap_rises_as_far_as_the_storage_can_take(storage, cap):
    assert cap_of(site_of(storages=[battery(**storage)], renewables=[wind()])) == pytest.approx(cap)


def test_a_cap_leaves_a_generator_its_minimum_at_the_lowest_load():
    forecast = fan((0.99, {"town": [90], "wind": [10]}), (0.01, {"town": [50], "wind": [5]}))
    assert cap_of(site_of(generators=[diesel()], renewables=[wind()]), forecast) == pytest.approx(50 - 20)


def test_a_cap_that_curtails_stays_as_planned():
    assert cap_of(site_of(generators=[diesel()], renewables=[wind()]), chain(town=[50], wind=[80])) == 30


def test_a_weak_line_holds_back_only_the_unit_behind_it():
    site = site_of(
        storages=[battery(bus="a", p_max=500, capacity=5000)],
        renewables=[wind("far", bus="b"), wind("near", bus="a")],
        loads=[{"id": "town", "bus": "a"}],
        lines=[line("a", "b", p_max=15)],
    )
    forecast = chain(town=[40], far=[10], near=[10])
    assert [cap_of(site, forecast, name) for name in ("far", "near")] == pytest.approx([15, 100])


def test_a_cap_does_not_count_on_another_units_counterflow():
    site = site_of(
        storages=[battery(bus="c", p_max=500, capacity=5000)],
        renewables=[wind("east", bus="a"), wind("west", bus="b")],
        loads=[{"id": "town", "bus": "c"}],
        lines=[line("a", "b", p_max=10), line("b", "c"), line("c", "a")],
    )
    # A third of the difference between the two crosses the weak line.
    assert cap_of(site, chain(town=[40], east=[5], west=[5]), "east") == pytest.approx(5 + 3 * 10)


def test_raised_caps_are_safe_on_random_sites_whichever_units_reach_them():
    tried = 0
    for seed in range(40):
        site, poll = random_case(seed)
        outcome = solve(site, poll | {"control": poll["control"] | {"gap": 0.1}})
        first = [node for node in outcome.plan.nodes if node.stage == 1]
        caps = {unit["id"]: outcome.setpoints[unit["id"]].power for unit in site["renewables"]}
        raised = {name: cap for name, cap in caps.items() if cap > max(n.values[name] for n in first) + 1e-6}
        for chosen in product([0, 1], repeat=len(raised)) if raised and outcome.status == "optimal" else ():
            lucky = {
                name: cap for (name, cap), is_lucky in zip(raised.items(), chosen, strict=True) if is_lucky
            }
            assert breaches_in_first_step(site, poll, outcome.setpoints, values=lucky) <= {
                Limit.METERED_ENERGY
            }, seed
            tried += bool(lucky)
    assert tried >= 5
