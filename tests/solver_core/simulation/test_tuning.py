import numpy as np
import pytest

from solver_core.simulation.tuning import recommend

WEATHER = np.random.default_rng(0).uniform(100, 900, 12)
WOBBLE = np.tile([1.0, -1.0], 6)


def test_a_small_steady_gain_is_found_under_large_swings_of_weather():
    choice = recommend({0.0: WEATHER + 5 + WOBBLE, 0.5: WEATHER, 1.0: WEATHER + 3 - WOBBLE})
    assert (choice.alpha, choice.plausible_range) == (0.5, (0.5, 0.5))
    assert [candidate.extra_score for candidate in choice.candidates] == pytest.approx([5, 0, 3])
    assert choice.candidates[0].extra_margin == pytest.approx(2.015 * np.sqrt(1 / 5), abs=1e-3)


def test_the_cautious_value_wins_where_the_days_cannot_tell_them_apart():
    choice = recommend({0.2: WEATHER + 0.5 + 5 * WOBBLE, 1.0: WEATHER})
    assert (choice.alpha, choice.plausible_range) == (0.2, (0.2, 1.0))


def test_the_judging_days_have_no_say_but_can_refute_the_choice():
    later = np.arange(12) >= 6
    choice = recommend({0.0: WEATHER + 5, 1.0: WEATHER + 1000 * later + WOBBLE})
    assert choice.alpha == 1
    assert [candidate.beats_the_choice for candidate in choice.candidates] == [True, False]
