import numpy as np
import pytest
from scipy import stats

from solver_core.simulation.intervals import deviation_ratio, paired_difference


def test_the_interval_is_that_of_the_paired_t_test():
    values, reference = np.random.default_rng(0).normal(size=(2, 12))
    difference = paired_difference(values, reference)
    expected = stats.ttest_rel(values, reference).confidence_interval(0.95)
    assert (difference.mean - difference.margin, difference.mean + difference.margin) == pytest.approx(
        tuple(expected)
    )


def test_the_ratios_interval_mostly_holds_the_true_ratio():
    random = np.random.default_rng(0)
    intervals = [deviation_ratio(random.normal(0, 1, 50), random.normal(0, 2, 50)) for _ in range(40)]
    assert 34 <= sum(low <= 0.5 <= high for _, low, high in intervals) <= 40
    assert max(high for *_, high in intervals) < 1


def test_runs_that_are_few_or_all_alike_give_no_ratio():
    assert deviation_ratio(np.arange(3.0), np.arange(3.0)) is None
    assert deviation_ratio(np.arange(20.0), np.ones(20)) is None
