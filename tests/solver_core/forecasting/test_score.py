import numpy as np
import pytest

from solver_core.forecasting.documents import Forecast, UnitForecast
from solver_core.forecasting.score import score_forecasts, score_warnings
from tests.weather import (
    DAY,
    FARM,
    NOON,
    PANELS,
    STEP,
    farm,
    history_of,
    noise,
    replaced,
    site_with,
    sun,
    town,
)


def forecasts(unit, centre, half_width, count=3 * DAY):
    """One from each of the last steps, with a band around `centre`, which runs up to now and on."""
    centre, half_width = (
        np.pad(np.broadcast_to(row, 14 * DAY), (0, 8), "edge") for row in (centre, half_width)
    )
    made = []
    for back in range(count, 0, -1):
        middle, half = (row[14 * DAY - back :][:8] for row in (centre, half_width))
        rows = {"mean": 0, "p05": -1, "p25": -0.4, "p50": 0, "p75": 0.4, "p95": 1}
        bands = UnitForecast(**{name: (middle + side * half).tolist() for name, side in rows.items()})
        made.append(Forecast(time=[NOON + (lead - back) * STEP for lead in range(8)], units={unit: bands}))
    return made


def test_a_score_has_known_values():
    history = history_of(town=np.array([100.0, 95.0, np.nan, 130.0]))
    (score,) = score_forecasts(site_with(), forecasts("town", 100.0, 10.0, count=4), history).values()
    assert (score.samples, score.below) == (7, 0)
    assert [score.coverage, score.above] == pytest.approx([3 / 7, 4 / 7])
    assert [score.mean_absolute_error, score.bias] == pytest.approx([130 / 7, -110 / 7])


def test_nights_do_not_flatter_a_solar_forecast():
    history = history_of(town=town(), pv=sun())
    scores = score_forecasts(site_with(PANELS), forecasts("pv", 0.5 * sun(), 0.1 * sun()), history)
    assert scores["pv"].coverage == 0
    (warning,) = score_warnings(scores)
    assert warning.code == "bands_not_holding" and warning.message.startswith("pv")


def test_capped_steps_are_not_scored():
    caps = replaced(np.full(14 * DAY, np.nan), slice(-DAY, None), 20.0)
    history = history_of(farm=np.fmin(farm(), caps), caps={"farm": caps})
    assert score_forecasts(site_with(FARM), forecasts("farm", farm(), 5.0), history)["farm"].coverage == 1


def test_a_few_bad_hours_draw_no_warning():
    scores = score_forecasts(site_with(), forecasts("town", 50.0, 1.0, count=12), history_of(town=town()))
    assert scores["town"].coverage == 0
    assert score_warnings(scores) == []


def test_honest_bands_on_lingering_errors_rarely_draw_a_warning():
    past = forecasts("town", 200.0, 16.45)
    histories = (history_of(town=200 + 10 * noise(14 * DAY, seed, 0.85)) for seed in range(100))
    assert sum(bool(score_warnings(score_forecasts(site_with(), past, h))) for h in histories) <= 2


def test_forecasts_of_other_units_or_steps_are_passed_over():
    history = history_of(town=town())
    assert score_forecasts(site_with(), forecasts("gone", 1.0, 1.0), history) == {}
    assert score_forecasts(site_with(step_minutes=60), forecasts("town", 1.0, 1.0), history) == {}
    assert score_forecasts(site_with(), forecasts("town", 1.0, 1.0), history_of()) == {}
