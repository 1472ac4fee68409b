from datetime import timedelta

import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

from solver_core.errors import InputError
from solver_core.forecasting.arima import fit_arima
from solver_core.forecasting.fits import ArimaFit, fits_due
from tests.weather import (
    NOON,
    PANELS,
    STEP,
    band,
    codes,
    history_of,
    mean,
    noise,
    outlook_of,
    replaced,
    site_with,
    sun,
    town,
)

SEASONAL = {"order": (1, 0, 1), "seasonal_order": (0, 1, 1, 6)}
LOAD = (
    200
    + np.tile([0, 10, 40, 60, 30, 5], 80)
    + np.cumsum(noise(480, 5, 0).reshape(-1, 6), 0).ravel()
    + 8 * noise(480, 6, 0.7)
)
HISTORY = history_of(town=LOAD)


def site_for(arima=SEASONAL, step_minutes=30, **load):
    return site_with(loads=[{"id": "town", "arima": arima, **load}], step_minutes=step_minutes)


@pytest.fixture(scope="module")
def fits():
    return {"town": ArimaFit.model_validate_json(fit_arima(site_for(), "town", HISTORY).model_dump_json())}


def test_a_stored_fit_forecasts_as_statsmodels_does(fits):
    expected = SARIMAX(LOAD, **SEASONAL).fit(disp=False).get_forecast(8)
    outlook = outlook_of(site_for(), HISTORY, fits=fits)
    assert outlook.warnings == []
    assert mean(outlook) == pytest.approx(expected.predicted_mean, abs=0.3)
    assert band(outlook) == pytest.approx(np.ptp(expected.conf_int(alpha=0.1), axis=1), rel=0.15)


def test_the_fit_finds_the_true_parameter():
    history = history_of(town=replaced(200 + 10 * noise(1000, 1, 0.7), slice(300, 320), np.nan))
    assert fit_arima(site_for({"order": (1, 0, 0)}), "town", history).ar == pytest.approx([0.7], abs=0.05)


@pytest.mark.parametrize(
    "arima",
    [{"order": (0, 1, 0)}, {"order": (2, 1, 1)}, {"order": (1, 0, 0), "seasonal_order": (1, 0, 0, 144)}],
)
def test_other_orders_fit_through_gaps(arima):
    history = history_of(town=replaced(town(), slice(300, 320), np.nan))
    fits = {"town": fit_arima(site_for(arima), "town", history)}
    assert mean(outlook_of(site_for(arima), history, fits=fits)) == pytest.approx(200, abs=40)


def test_a_gap_widens_the_band_of_a_stored_fit(fits):
    gappy = outlook_of(site_for(), history_of(town=replaced(LOAD, slice(-3, None), np.nan)), fits=fits)
    assert band(gappy)[0] > 1.2 * band(outlook_of(site_for(), HISTORY, fits=fits))[0]


def test_solar_stays_dark_at_night_under_arima():
    site = site_with({**PANELS, "arima": {"order": (2, 0, 0)}})
    history = history_of(town=town(), pv=sun())
    outlook = outlook_of(site, history, fits={"pv": fit_arima(site, "pv", history)}, horizon=24)
    assert not any(outlook.forecast.units["pv"].p95[12:])


def test_without_a_fit_the_built_in_model_stands_in():
    outlook = outlook_of(site_for(), HISTORY)
    assert codes(outlook) == ["arima_pending"]
    assert outlook.forecast == outlook_of(site_with(), HISTORY).forecast


@pytest.mark.parametrize(
    ("site", "end"),
    [
        (site_for({"order": (1, 0, 0)}), NOON),
        (site_for(scale=2), NOON),
        (site_for(series="other"), NOON),
        (site_for(step_minutes=60), NOON),
        (site_for(), NOON - STEP),
    ],
)
def test_a_fit_for_something_else_or_from_the_future_is_due_and_unused(fits, site, end):
    history = history_of(end, town=LOAD, other=LOAD)
    assert fits_due(site, history, fits) == ["town"]
    assert codes(outlook_of(site, history, fits=fits)) == ["arima_pending"]


def test_a_fit_is_due_after_a_week_and_serves_meanwhile(fits):
    assert fits_due(site_for(), history_of(NOON + timedelta(days=6), town=LOAD), fits) == []
    later = history_of(NOON + timedelta(days=8), town=LOAD)
    assert fits_due(site_for(), later, fits) == ["town"]
    assert outlook_of(site_for(), later, fits=fits).warnings == []


def test_no_fit_is_due_until_the_history_allows_one():
    brief = history_of(town=LOAD[-20:])
    assert fits_due(site_for(), brief, {}) == []
    with pytest.raises(InputError, match="Send 58 or more"):
        fit_arima(site_for(), "town", brief)
