from dataclasses import fields

import pytest

from app.studies.verdict import verdict
from solver_core.simulation.metrics import Metrics
from tests.small_studies import quick_site


def metrics(cost, **others):
    return Metrics(**{field.name: 0 for field in fields(Metrics)} | {"total_cost": cost} | others)


@pytest.mark.parametrize(
    ("cost", "words"), [(900, "10.0 % less than"), (1000, "the same as"), (1030, "3.0 % more than")]
)
def test_the_verdict_says_who_won(cost, words):
    rules = {"load following": metrics(1200), "cycle charging": metrics(1000)}
    sentence = verdict(quick_site(currency="EUR"), metrics(cost), rules)
    assert sentence.startswith(f"islandmpc cost {words} the best rule, cycle charging")
    assert "against 1000 EUR). Neither broke a limit." in sentence


def test_a_rule_that_is_cheap_because_it_loses_load_is_not_the_best():
    rules = {"load following": metrics(1200), "cycle charging": metrics(500, unserved_energy=80)}
    assert "less than the best rule, load following" in verdict(quick_site(), metrics(1000), rules)


def test_broken_limits_are_never_left_out():
    sentence = verdict(quick_site(), metrics(900, violating_steps=5), {"load following": metrics(1000)})
    assert "broke a limit in 5 of the steps against the rule's 0" in sentence


def test_lost_load_is_never_left_out():
    sentence = verdict(quick_site(), metrics(900, unserved_energy=12), {"load following": metrics(1000)})
    assert "losing 12" in sentence
