from datetime import UTC, datetime

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solver_core import Site
from solver_core.forecasting.step_calendar import StepCalendar
from tests.builders import diesel, site_of


@pytest.mark.parametrize(
    "zone", ["America/Nome", "Australia/Lord_Howe", "Africa/Casablanca", "Asia/Kathmandu"]
)
def test_the_local_clock_is_that_of_pandas_through_a_year_of_changes(zone):
    site, past = Site(**site_of(generators=[diesel()]) | {"timezone": zone, "step_minutes": 30}), 365 * 48
    calendar = StepCalendar.around(site, datetime(2025, 1, 1, tzinfo=UTC), past, 0)
    middles = pd.date_range(end="2024-12-31T23:45Z", periods=past, freq="30min").tz_convert(zone)
    assert_allclose(calendar.local_hour, middles.hour + middles.minute / 60)
    assert_array_equal(calendar.weekday, middles.weekday)
