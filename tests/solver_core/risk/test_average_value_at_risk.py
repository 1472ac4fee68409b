import doctest

import numpy as np
import pytest

from solver_core.errors import InputError
from solver_core.risk import one_step
from solver_core.risk.one_step import average_value_at_risk, risk_adjusted_probability

COSTS, PROBABILITIES = [5, 4, 6, 2], [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(("alpha", "risk"), [(1, 3.9), (0.5, 5.4), (0, 6), (1e-300, 6)])
def test_known_values(alpha, risk):
    assert average_value_at_risk(COSTS, PROBABILITIES, alpha) == pytest.approx(risk, abs=1e-12)


def test_the_worst_half_is_weighed_double():
    assert risk_adjusted_probability(COSTS, PROBABILITIES, 0.5) == pytest.approx(
        [0.2, 0.2, 0.6, 0], abs=1e-12
    )


def test_an_impossible_outcome_counts_only_in_the_worst_case():
    assert [average_value_at_risk([9, 1], [0, 1], alpha) for alpha in (0, 0.01)] == [9, 1]


def test_risk_is_the_minimum_over_thresholds():
    dice = np.random.default_rng(1)
    for alpha in dice.uniform(0.01, 1, 50):
        costs, probabilities = dice.normal(size=6), dice.dirichlet(np.ones(6))
        least = min(t + probabilities @ np.maximum(costs - t, 0) / alpha for t in costs)
        assert average_value_at_risk(costs, probabilities, alpha) == pytest.approx(least, abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ((COSTS, PROBABILITIES, 95), "alpha"),
        ((COSTS[:3], PROBABILITIES, 0.5), "costs"),
        (([np.nan, 1], [0.5, 0.5], 0.5), "costs"),
        ((COSTS, [1, 2, 3, 4], 0.5), "probabilities"),
        (([1, 2], [-1, 2], 0.5), "probabilities"),
        (([], [], 0.5), "probabilities"),
    ],
)
def test_bad_arguments_are_named(arguments, field):
    with pytest.raises(InputError) as refusal:
        average_value_at_risk(*arguments)
    assert refusal.value.field == field


def test_the_docstring_examples_hold():
    results = doctest.testmod(one_step)
    assert results.attempted >= 2
    assert not results.failed
