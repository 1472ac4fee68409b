import numpy as np
import pytest

from solver_core.history.cleaning import clean_series, recent_power, without_glitches
from tests.weather import DAY, FARM, PANELS, TURBINE, farm, history_of, replaced, site_with, speed, sun, town

SITE = site_with(TURBINE, PANELS, FARM)
WIND, PV, WIND_FARM, TOWN = SITE.measured_units


def faults_of(unit, values, **caps):
    series = clean_series(SITE, unit, history_of(caps=caps, **{unit.series: values}))
    return {kind: np.flatnonzero(found).tolist() for kind, found in series.faults.items() if found.any()}


@pytest.mark.parametrize(
    "code", [-9999, -999, -32768, 9999, 32767, 6553.5, 65535, 3.4e38, -3.4e38, np.inf, 1e7]
)
@pytest.mark.parametrize(("series", "values"), [("town", town()), ("speed", speed()), ("pv", sun())])
def test_an_error_code_is_taken_out_of_raw_samples_and_nothing_else_is(series, values, code):
    np.testing.assert_equal(
        without_glitches(SITE, series, replaced(values, 70, code)), replaced(values, 70, np.nan)
    )


def test_a_long_run_of_error_codes_is_taken_out_too():
    assert np.isnan(without_glitches(SITE, "town", replaced(town(), slice(100, None), 65535))[100:]).all()


def test_a_true_reading_that_equals_an_error_code_is_kept():
    in_watts = site_with(power_unit="W", generators=[{"id": "diesel", "p_max": 50_000}])
    readings = np.array([31_000.0, 32_767.0, 9_999.0, 33_500.0])
    np.testing.assert_equal(without_glitches(in_watts, "town", readings), readings)


@pytest.mark.parametrize("factor", [1, 10, 1000])
def test_raw_samples_that_are_all_large_are_left_for_the_decision_to_judge(factor):
    np.testing.assert_equal(without_glitches(SITE, "town", factor * town()), factor * town())


def test_healthy_series_show_no_fault():
    for unit, values in [(TOWN, town()), (WIND, speed()), (PV, sun()), (WIND_FARM, farm())]:
        assert faults_of(unit, values) == {}


def test_a_flat_run_is_a_frozen_sensor_from_its_second_value_on():
    load = town()
    assert faults_of(TOWN, replaced(load, slice(100, 110), load[100])) == {"frozen": list(range(101, 110))}


@pytest.mark.parametrize("level", [0.0, 400.0])
def test_a_flat_run_at_zero_or_at_the_rating_is_not_frozen(level):
    assert faults_of(WIND_FARM, replaced(farm(), slice(100, 140), level)) == {}


def test_an_inverter_that_clips_below_its_rating_is_not_frozen():
    assert faults_of(PV, np.minimum(sun(), 110)) == {}


def test_a_coarse_meter_and_a_timetable_are_not_frozen():
    assert faults_of(TOWN, (town() / 20).round() * 20) == {}
    assert faults_of(TOWN, np.tile(np.repeat([100.0, 180.0, 150.0, 300.0], 12), 14)) == {}


def test_a_flat_run_at_our_cap_is_not_frozen():
    caps = replaced(np.full(14 * DAY, np.nan), slice(100, 120), 50.0)
    delivered = np.fmin(farm(), caps)
    assert "frozen" in faults_of(WIND_FARM, delivered)
    assert faults_of(WIND_FARM, delivered, farm=caps) == {}


@pytest.mark.parametrize(
    ("unit", "values", "spike"),
    [(TOWN, town(), 900), (TOWN, town(), 0), (WIND, speed(), 45), (PV, sun(), 300)],
)
def test_one_spike_is_found(unit, values, spike):
    assert faults_of(unit, replaced(values, 300, spike)) == {"spike": [300]}


def test_a_pump_that_runs_for_one_step_each_day_is_no_spike():
    load = town()
    load[10::DAY] += 300
    assert faults_of(TOWN, load) == {}


@pytest.mark.parametrize(
    ("unit", "values", "newest", "verdict"),
    [
        (TOWN, town(), 700, "jump"),
        (TOWN, town(), 5000, "spike"),
        (TOWN, town(), 0, "spike"),
        (WIND, speed(), 30, "jump"),
    ],
)
def test_a_jump_in_the_newest_value_is_judged_so_as_to_keep_supply_safe(unit, values, newest, verdict):
    assert faults_of(unit, replaced(values, -1, newest)) == {verdict: [len(values) - 1]}


def test_recent_power_is_scaled_and_passed_through_the_curve():
    site = site_with(TURBINE, PANELS, loads=[{"id": "town", "scale": 2}])
    history = history_of(
        town=np.array([100, -9999, 110.0]), speed=np.array([6, 26, np.nan]), pv=np.array([-0.5, 20, 210.0])
    )
    expected = {"wind": [50, 0, np.nan], "pv": [0, 20, 200], "town": [200, np.nan, 220]}
    np.testing.assert_equal(recent_power(site, history), {k: np.array(v) for k, v in expected.items()})


def test_recent_power_takes_any_history():
    generator = np.random.default_rng(0)
    pool = [np.nan, np.inf, -np.inf, 0, 1e-300, 5, 200, 201, -9999, 65535, 1e300, -3]
    assert all(len(power) == 0 for power in recent_power(SITE, history_of()).values())
    for _ in range(200):
        draws = generator.choice(generator.choice(pool, 3), (4, generator.integers(0, 30)))
        history = history_of(town=draws[0], speed=draws[1], pv=draws[2], caps={"pv": draws[3].clip(0, 200)})
        for power in recent_power(SITE, history).values():
            assert len(power) == draws.shape[1]
            assert not (np.isinf(power) | (power < 0)).any()
