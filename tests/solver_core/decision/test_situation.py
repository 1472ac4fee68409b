import pytest

from solver_core import InputError, solve
from solver_core.decision.planning import decide
from solver_core.decision.situation import Situation
from tests.builders import codes, diesel, poll_of, site_of, situation_of
from tests.cases.random_cases import random_case

SITE = site_of(generators=[diesel()])
NOW = {"parent": None, "probability": 1}
NODES = "forecast.tree.nodes"


def node(parent=0, probability=1, **values):
    return {"parent": parent, "probability": probability, "values": values or {"town": 50}}


def tree(*nodes):
    return {"tree": {"nodes": list(nodes)}}


@pytest.mark.parametrize(
    ("forecast", "field"),
    [
        (tree(node(), node()), f"{NODES}.0"),
        (tree(NOW, node(parent=2), node()), f"{NODES}.1.parent"),
        (tree(NOW, node(village=1)), f"{NODES}.1.values.village"),
        (tree(NOW, node() | {"values": {}}), f"{NODES}.1.values.town"),
        (tree(NOW, node(town=-1)), f"{NODES}.1.values.town"),
        (tree(NOW, node(0, 0.5), node(0, 0.5), node(1, 0.5)), f"{NODES}.2"),
        (tree(NOW, node(0, 0.5), node(0, 0.5), node(1), node(2)), f"{NODES}.1.probability"),
        ({"mean": {"town": [50]}}, "forecast.mean.town"),
        ({"scenarios": {"village": [[50] * 8]}}, "forecast.scenarios.village"),
    ],
)
def test_a_forecast_that_does_not_fit_is_refused_by_name(forecast, field):
    with pytest.raises(InputError) as refusal:
        situation_of(SITE, poll_of(SITE, forecast))
    assert refusal.value.field == field


def test_commitment_cannot_be_relaxed_where_a_given_tree_branches():
    forecast = tree(NOW, node(), node(1, 0.5), node(1, 0.5))
    with pytest.raises(InputError, match="Set it to 2 or later"):
        situation_of(SITE, poll_of(SITE, forecast, control={"relax_commitment_from_stage": 1}))


def test_rounded_probabilities_are_accepted_and_weigh_as_if_they_added_up():
    thirds = tree(NOW, *(node(0, 0.3333, town=load) for load in (30, 60, 90)))
    assert solve(SITE, poll_of(SITE, thirds)).expected_cost == pytest.approx(5 + 60, rel=1e-12)


def test_a_poll_in_mid_step_is_warned_of():
    assert codes(solve(SITE, poll_of(SITE, tree(NOW, node()), time="2026-03-02T12:30:00Z"))) == ["mid_step"]


@pytest.mark.parametrize("seed", range(4))
def test_a_situation_gives_the_same_decision_after_a_trip_through_json(seed):
    situation = situation_of(*random_case(seed))
    assert decide(Situation.model_validate_json(situation.model_dump_json())).plan == decide(situation).plan
