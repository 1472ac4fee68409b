"""Seeded random small sites, against the literal big-M model."""

import pytest

from benchmarks.literal_model import solve_literally
from solver_core import solve
from tests.builders import codes
from tests.cases.audit import audit
from tests.cases.random_cases import random_case, rescaled
from tests.cases.references import least_expected_cost, least_expected_shedding

SCALES = [(1, 1), (1e6, 1), (1e-3, 1e-6), (1e3, 1e6)]
SCIP_TOLERANCE = 5e-5


def lets_a_rule_go(site, outcome):
    """Whether the plan uses a freedom that is no emergency, and that the literal model does not have."""
    leaky = [storage["id"] for storage in site["storages"] if storage.get("self_discharge_per_hour")]
    runs_dry = any(node.energy[name] == 0 for node in outcome.plan.nodes for name in leaky)
    has_no_load = not any(node.values[site["loads"][0]["id"]] for node in outcome.plan.nodes[1:])
    return runs_dry or has_no_load or {"minimum_time_overridden", "energy_out_of_range"} & set(codes(outcome))


@pytest.mark.parametrize(
    ("seed", "beyond_the_paper"),
    [*((seed, False) for seed in range(12)), *((seed, True) for seed in range(16, 60))],
)
def test_verdict_objective_and_bound_agree(seed, beyond_the_paper):
    site, poll = random_case(seed, beyond_the_paper)
    power, money = SCALES[seed % len(SCALES)]
    outcome, reference = solve(*rescaled(site, poll, power, money)), solve_literally(site, poll, gap=1e-4)
    audit(*rescaled(site, poll, power, money), outcome.model_dump(mode="json"))
    assert not {"gap_not_closed", "harm_not_proven_least"} & set(codes(outcome))
    if reference.status == "infeasible":
        assert outcome.status == "emergency" or lets_a_rule_go(site, outcome)
        return
    slack = SCIP_TOLERANCE * (1 + reference.objective)
    assert (outcome.status, reference.status) == ("optimal", "optimal")
    assert reference.bound - slack <= outcome.objective / money <= reference.objective / (1 - 0.001) + slack
    assert outcome.bound / money <= reference.objective + slack


@pytest.mark.parametrize("seed", [10, 23, 94, 101])
def test_no_plan_of_the_same_risk_has_a_lower_expected_cost(seed):
    site, poll = random_case(seed)
    poll["control"]["alpha"] = 0
    outcome = solve(site, poll)
    least = least_expected_cost(site, poll, most_risk=outcome.objective * (1 + 1e-6))
    assert outcome.expected_cost == pytest.approx(least, rel=3e-3, abs=1e-4)


@pytest.mark.parametrize("seed", [14, 22, 35, 145, 266])
def test_no_plan_sheds_less(seed):
    site, poll = random_case(seed)
    shed = sum(node.probability * sum((node.shed or {}).values()) for node in solve(site, poll).plan.nodes)
    assert shed > 0
    assert shed == pytest.approx(least_expected_shedding(site, poll), rel=1e-3)
