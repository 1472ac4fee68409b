from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solver_core.history.averaging import average_onto_steps
from solver_core.history.documents import Samples

START = datetime(2024, 3, 1, tzinfo=UTC)
NAN = np.nan


def averaged(minutes, values, steps):
    samples = Samples(START.timestamp() + 60 * np.array(minutes, float), np.array(values, float))
    return average_onto_steps(samples, START + timedelta(minutes=30 * steps), steps, 30)


def test_values_on_the_grid_come_back_exactly_beside_a_huge_one():
    values = [331.5, 0.1, 1e15, 0.7, NAN, 1 / 3]
    assert_array_equal(averaged(30 * np.arange(6), values, 6), values)


def test_a_constant_comes_back_exactly_at_any_rate():
    assert_array_equal(averaged(np.arange(0, 60, 0.7), np.full(86, 0.1), 2), [0.1, 0.1])


@pytest.mark.parametrize(
    ("minutes", "values", "expected"),
    [
        pytest.param([], [], [NAN, NAN], id="no samples"),
        pytest.param([30], [1], [NAN, 1, NAN], id="lone sample"),
        pytest.param([0, 60], [1, 2], [1, 1, 2, 2, NAN], id="hourly"),
        pytest.param([-30, 30], [1, 2], [1, 2, 2], id="begun before the window"),
        pytest.param([0, 30, 90, 120], [1, 2, 3, 4], [1, 2, NAN, 3, 4, NAN], id="one missing"),
        pytest.param([0, 30, 90], [1, 2, 3], [1, 2, NAN, 3, NAN], id="gap before the last"),
        pytest.param([0, 90, 120], [1, 2, 3], [1, NAN, NAN, 2, 3, NAN], id="gap after the first"),
        pytest.param([0, 30, 60, 90], [1, NAN, 3, NAN], [1, NAN, 3, NAN], id="nulls set the rate"),
        pytest.param([0, 1440], [1, 2], [1, *[NAN] * 47, 2, NAN], id="two samples a day apart"),
        pytest.param([0, 180, 360, 540], [1, 2, 3, 4], np.repeat([1, 2, 3, 4, NAN], 6), id="three-hourly"),
        pytest.param([0, 20, 40], [3, 6, 9], [4, 8, NAN], id="weighted by time"),
        pytest.param([0, 1, 2], [1, 1, 1], [NAN], id="too little known"),
    ],
)
def test_a_sample_holds_until_the_next_is_due(minutes, values, expected):
    assert_allclose(averaged(minutes, values, len(expected)), expected, rtol=1e-12)


def test_the_rate_may_change_within_a_series():
    minutes = [0, 60, *range(120, 180), 180, 240, 300]
    values = [1, 2, *range(60), 3, 4, 5]
    assert_allclose(averaged(minutes, values, 13), [1, 1, 2, 2, 14.5, 44.5, 3, 3, 4, 4, 5, 5, NAN])


def test_a_fast_sample_before_an_outage_is_not_given_the_slower_rate_after_it():
    means = averaged([*range(30), 300, 360, 420, 480], [*[1] * 30, 2, 2, 2, 2], 18)
    assert_array_equal(means, [1, *[NAN] * 9, *[2] * 8])


def test_jitter_and_missing_minutes_average_rightly():
    random = np.random.default_rng(1)
    minutes = np.flatnonzero(random.random(600) > 0.2)
    means = averaged(minutes + random.uniform(0, 0.1, len(minutes)), 100 + minutes // 30, 21)
    assert_allclose(means, [*range(100, 120), NAN], atol=0.01)


def test_stamps_sent_twice_moments_apart_lose_no_step():
    minutes = [0, 30, 30.05, 60, 90, 90.05, 120, 150, 150.05]
    assert_allclose(averaged(minutes, np.ones(9), 6), np.ones(6))


def test_samples_from_the_end_on_have_no_influence():
    random = np.random.default_rng(2)
    for _ in range(100):
        minutes = np.cumsum(random.choice([1, 10, 30, 60, 200], 12))
        values, past = random.random(12), minutes < 240
        assert_array_equal(averaged(minutes, values, 8), averaged(minutes[past], values[past], 8))
