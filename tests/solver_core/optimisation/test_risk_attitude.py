from itertools import pairwise

import pytest

from solver_core import solve
from tests.builders import battery, chain, diesel, fan, poll_of, powers, site_of, switches, wind
from tests.cases.random_cases import random_case

SITE = site_of(generators=[diesel()], storages=[battery()], renewables=[wind()])
CALM, WINDY = {"town": [40] * 3, "wind": [0] * 3}, {"town": [40] * 3, "wind": [0, 60, 60]}


def scenario_costs(outcome):
    """Each scenario's probability and total cost."""
    totals = [0.0]
    for node in outcome.plan.nodes[1:]:
        totals.append(totals[node.parent] + node.cost)
    return [(node.probability, totals[node.id]) for node in outcome.plan.nodes if node.setpoints is None]


def solved(site, poll, **control):
    return solve(site, poll | {"control": poll["control"] | control})


@pytest.mark.parametrize("seed", [10, 94, 101])
def test_the_objective_never_rises_with_alpha(seed):
    risks = [solved(*random_case(seed), alpha=alpha, gap=1e-5).objective for alpha in (0, 0.2, 0.6, 1)]
    assert all(lower <= higher * (1 + 1e-5) for higher, lower in pairwise(risks))
    assert risks[-1] < risks[0]


def test_alpha_one_is_the_expectation():
    outcome = solved(*random_case(10), alpha=1)
    assert outcome.objective == pytest.approx(sum(chance * cost for chance, cost in scenario_costs(outcome)))


def test_alpha_zero_is_the_worst_case():
    outcome = solved(*random_case(10), alpha=0)
    assert outcome.objective == pytest.approx(max(cost for _, cost in scenario_costs(outcome)))


def test_certainty_equivalent_control_plans_for_the_mean():
    outcome = solved(SITE, poll_of(SITE, fan((0.25, CALM), (0.75, WINDY))), certainty_equivalent=True)
    on_the_mean = solve(SITE, poll_of(SITE, chain(town=[40] * 3, wind=[0, 45, 45])))
    assert outcome.plan == on_the_mean.plan


@pytest.mark.parametrize("steps", [3, 40], ids=["few switches", "many switches"])
@pytest.mark.parametrize("alpha", [0, 0.1])
def test_a_branch_outside_the_risky_tail_wastes_neither_fuel_nor_wind(alpha, steps):
    calm, windy = (
        {"town": [40] * steps, "wind": [0] * steps},
        {"town": [40] * steps, "wind": [0] + [40] * (steps - 1)},
    )
    outcome = solved(SITE, poll_of(SITE, fan((0.5, windy), (0.5, calm))), alpha=alpha, gap=0.05)
    assert outcome.plan.nodes[1].risk_probability == 0
    assert not any(switches(outcome, "diesel")[1:steps])
    assert powers(outcome, "wind")[:steps] == pytest.approx(windy["wind"])


def test_a_site_without_any_cost_still_wastes_nothing():
    site = SITE | {"generators": [{"id": "diesel", "p_min": 20, "p_max": 100}]}
    outcome = solve(site, poll_of(site, chain(town=[40, 40], wind=[60, 30]), diesel={"on": True}))
    assert (outcome.status, outcome.objective, outcome.gap) == ("optimal", 0, 0)
    assert switches(outcome, "diesel") == [False, False]
    assert powers(outcome, "wind") == pytest.approx([60, 30])


def test_setpoints_are_the_mean_power_over_the_outcomes():
    site = site_of(generators=[diesel()], storages=[battery(terminal_value=2, capacity=1000)])
    outcome = solve(site, poll_of(site, fan((0.25, {"town": [30]}), (0.75, {"town": [45]}))))
    for name, setpoint in outcome.setpoints.items():
        low, high = powers(outcome, name)
        assert setpoint.power == pytest.approx(0.25 * low + 0.75 * high)
    assert outcome.setpoints["battery"].power < 0


@pytest.mark.parametrize("price", [1e3, 1e6, 1e9])
def test_a_prohibitive_price_on_an_idle_generator_changes_nothing(price):
    site = SITE | {"generators": [diesel(), diesel("spare", cost_per_energy=price, start_cost=price)]}
    forecast = fan((0.5, CALM), (0.5, WINDY))
    outcome, without = (solve(each, poll_of(each, forecast)) for each in (site, SITE))
    assert (outcome.objective, outcome.bound) == pytest.approx((without.objective, without.bound), rel=1e-4)
