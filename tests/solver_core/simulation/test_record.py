from datetime import timedelta

import numpy as np
import pytest

from solver_core.errors import InputError
from solver_core.simulation.record import StudyHistory
from tests.small_studies import START, history_for, quick_site

SITE = quick_site()
FIRST = 3 * 48


def test_a_gap_holds_the_last_value_and_then_repeats_the_day_before():
    history = history_for(SITE)
    load = history["village"].values
    load[FIRST + 1 : FIRST + 7] = np.nan
    load[FIRST + 2] = -9999
    record = StudyHistory.of(SITE, history, START, 20)
    assert record.missing == {"wind_speed": 0, "village": 6}
    assert list(record.readings(SITE)[:7, 1]) == [*[load[FIRST]] * 5, *load[FIRST - 43 : FIRST - 41]]


def test_a_period_that_the_history_mostly_misses_is_refused():
    with pytest.raises(InputError, match="missing in 48 of the 72 steps"):
        StudyHistory.of(SITE, history_for(SITE), START + timedelta(days=2.5), 72)


def test_a_period_with_nothing_before_it_is_refused():
    with pytest.raises(InputError, match="Start later"):
        StudyHistory.of(SITE, history_for(SITE), START - timedelta(days=3), 4)


def test_an_absent_series_is_named():
    with pytest.raises(InputError, match="no series named wind_speed"):
        StudyHistory.of(SITE, {"village": history_for(SITE)["village"]}, START, 4)
