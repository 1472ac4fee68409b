from datetime import UTC, datetime

import numpy as np
import pytest

from solver_core.forecasting.solar import looks_solar
from solver_core.forecasting.step_calendar import StepCalendar
from tests.weather import (
    DAY,
    MIDNIGHT,
    NOON,
    PANELS,
    STEP,
    band,
    farm,
    history_of,
    hours,
    mean,
    outlook_of,
    replaced,
    site_with,
    sun,
    town,
)

pytestmark = pytest.mark.usefixtures("both_models")


def day_ahead(end, power=None, panels=PANELS, **site):
    power = sun(end=end) if power is None else power
    history = history_of(end, town=town(len(power), end), pv=power)
    return outlook_of(site_with(panels, **site), history, horizon=DAY)


@pytest.mark.parametrize("kind", ["solar", "other"])
@pytest.mark.parametrize("end", [MIDNIGHT, NOON])
def test_every_scenario_sees_the_night_and_the_next_day(end, kind):
    outlook = day_ahead(end, panels={**PANELS, "kind": kind})
    clock = hours(DAY, end + DAY * STEP)
    night = (clock <= 6) | (clock >= 18)
    assert not outlook.tree.values[1:, 0][night[outlook.tree.stage[1:] - 1]].any()
    assert mean(outlook, "pv")[clock == 11] == pytest.approx(0.75 * 183, rel=0.2)


def test_errors_grow_with_the_clear_sky_level():
    widths = band(day_ahead(MIDNIGHT), "pv")
    assert widths[24] > 1.5 * widths[15] > 0


def test_the_sun_ignores_a_clock_change():
    end = datetime(2023, 10, 30, tzinfo=UTC)
    assert mean(day_ahead(end, timezone="Europe/Amsterdam"), "pv") == pytest.approx(
        mean(day_ahead(end), "pv")
    )


def test_an_overcast_morning_lowers_the_afternoon():
    power = sun()
    power[-12:] *= 0.3
    assert mean(day_ahead(NOON, power), "pv")[0] < 0.5 * mean(day_ahead(NOON), "pv")[0]


def test_one_night_of_history_promises_no_sun():
    forecast = day_ahead(MIDNIGHT + 8 * STEP, np.zeros(8)).forecast.units["pv"]
    assert max(forecast.p05) < 10 < max(forecast.p95)


def test_stale_history_widens_the_band():
    stale = day_ahead(NOON, replaced(sun(), slice(-DAY, None), np.nan))
    assert band(stale, "pv")[0] > 1.5 * band(day_ahead(NOON), "pv")[0]


def test_wind_with_calms_is_not_taken_for_solar():
    calendar = StepCalendar.around(site_with(), NOON, 14 * DAY, 8)
    assert not looks_solar(np.maximum(farm() - 200, 0), calendar)
    assert not looks_solar(np.zeros(14 * DAY), calendar)
