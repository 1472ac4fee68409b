import numpy as np
import pytest

from tests.weather import (
    DAY,
    PANELS,
    TURBINE,
    band,
    codes,
    history_of,
    mean,
    outlook_of,
    replaced,
    site_with,
    speed,
    sun,
    town,
)

SITE = site_with()


def outlook_on(load):
    return outlook_of(SITE, history_of(town=load))


def test_a_clean_history_draws_no_warning():
    history = history_of(town=town(), speed=speed(), pv=sun())
    assert outlook_of(site_with(TURBINE, PANELS), history).warnings == []


@pytest.mark.parametrize(
    ("missing", "expected"),
    [
        (slice(-1, None), ["history_gap"]),
        (slice(-14, -4), ["history_gap"]),
        (slice(-DAY, None), ["history_stale", "history_gap"]),
    ],
)
def test_a_gap_gives_a_warning_and_wider_bands(missing, expected):
    gappy = outlook_on(replaced(town(), missing, np.nan))
    assert codes(gappy) == expected
    assert (band(gappy) > band(outlook_on(town()))).all()
    assert mean(gappy) == pytest.approx(200, abs=20)


def test_a_gap_is_told_with_its_series_size_and_time():
    (warning,) = outlook_on(replaced(town(), -1, np.nan)).warnings
    assert warning.message == "town: 1 sample is missing, at 2023-06-15 11:30 UTC."


def test_leading_nulls_are_not_learnt_as_zero_load():
    padded = outlook_on(replaced(town(), slice(200), np.nan))
    assert padded.warnings == []
    assert mean(padded) == pytest.approx(mean(outlook_on(town()[200:])), abs=0.5)


@pytest.mark.parametrize("steps", [2, 6, 20])
def test_a_few_hours_of_history_give_a_cautious_forecast(steps):
    brief = outlook_on(town()[-steps:])
    assert codes(brief) == ["history_short"]
    assert (band(brief) > 2 * band(outlook_on(town()))).all()
    assert mean(brief) == pytest.approx(200, abs=25)


@pytest.mark.parametrize(
    ("where", "value", "code"),
    [
        (-5, -9999, "history_sentinel"),
        (-5, 2000, "history_spike"),
        (slice(-20, -4), town()[-21], "history_frozen"),
    ],
)
def test_a_fault_is_reported_and_treated_as_missing(where, value, code):
    faulty = outlook_on(replaced(town(), where, value))
    assert codes(faulty) == [code]
    assert faulty.forecast == outlook_on(replaced(town(), where, np.nan)).forecast


def test_slightly_negative_solar_is_reported_and_read_as_zero():
    site = site_with(PANELS)
    drawing = outlook_of(site, history_of(town=town(), pv=np.where(sun() == 0, -0.4, sun())))
    assert codes(drawing) == ["history_negative"]
    assert drawing.forecast == outlook_of(site, history_of(town=town(), pv=sun())).forecast


def test_old_faults_share_one_warning_and_leave_the_codes_to_new_ones():
    load = replaced(replaced(town(), slice(100, 110), np.nan), [200, -3], [2000, -9999])
    outlook = outlook_on(load)
    assert codes(outlook) == ["history_sentinel", "history_older_faults"]
    assert "town, 10 missing, 1 far off" in outlook.warnings[1].message


@pytest.mark.parametrize("series", ["town", "speed", "pv"])
def test_a_series_1000_times_too_small_is_named_with_scale(series):
    values = {"town": town(), "speed": speed(), "pv": sun()}
    values[series] = values[series] / 1000
    (warning,) = outlook_of(site_with(TURBINE, PANELS), history_of(**values)).warnings
    assert warning.code == "history_scale"
    assert series in warning.message and "scale" in warning.message


def test_a_meter_that_switches_to_watts_is_named_and_not_believed():
    load = town()
    load[-6:] *= 1000
    outlook = outlook_on(load)
    assert "history_scale" in codes(outlook)
    assert mean(outlook) == pytest.approx(200, abs=25)


def test_units_on_one_series_share_its_warning():
    site = site_with(TURBINE, {**TURBINE, "id": "second"})
    history = history_of(town=town(), speed=replaced(speed(), -1, np.nan))
    assert codes(outlook_of(site, history)) == ["history_gap"]
