"""Seasonal ARIMA for a unit that states its own orders: the slow fit, and the quick forecast from it."""

import math
import warnings
from functools import reduce
from typing import Any

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.errors import InputError
from solver_core.forecasting.autoregression import impulse_response, last_seen
from solver_core.forecasting.fits import ArimaFit, Fits, fits_due, steps_to_fit
from solver_core.forecasting.process import Model, Process, shock_table
from solver_core.history.cleaning import CleanSeries, clean_series
from solver_core.history.documents import StepHistory
from solver_core.site.site import Site
from solver_core.site.units import Arima

# Of the likelihood's optimiser. More give a closer fit and take longer.
MOST_ITERATIONS = 50
# The likelihood's cost grows with the cube of the longest lag. Beyond this, least squares must do.
LONGEST_EXACT_LAG = 110


def renewed_fits(site: Site, history: StepHistory, fits: Fits | None = None) -> dict[str, ArimaFit]:
    """`fits`, with those that are due made afresh."""
    return {
        **(fits or {}),
        **{unit: fit_arima(site, unit, history) for unit in fits_due(site, history, fits)},
    }


def fit_arima(site: Site, unit_id: str, history: StepHistory) -> ArimaFit:
    """Fit a unit's `arima` orders with statsmodels. With a daily season this is far too slow for a poll."""
    unit = next((unit for unit in site.measured_units if unit.id == unit_id), None)
    if unit is None or unit.arima is None:
        raise InputError("arima", f"{unit_id} is no load or renewable with arima orders. Give it some.")
    series = clean_series(site, unit, history)
    seen = np.flatnonzero(~np.isnan(series.readings))
    if len(seen) < steps_to_fit(unit.arima):
        raise InputError(
            f"history.values.{unit.series}",
            f"{unit.series} has {len(seen)} usable steps. Send {steps_to_fit(unit.arima)} or more, "
            f"or lower the arima orders of {unit.id}.",
        )
    values = np.where(series.capped, np.nan, series.readings)[seen[0] : seen[-1] + 1]
    return ArimaFit(
        arima=unit.arima,
        series=unit.series,
        scale=unit.scale,
        step_minutes=site.step_minutes,
        trained_until=history.end,
        **_estimate(values, unit.arima),
    )


def arima_model(fit: ArimaFit, series: CleanSeries, horizon: int) -> Model:
    """The forecast of a stored fit from the present history, by the ARIMA recursion."""
    autoregressive, moving_average = _polynomials(fit)
    level = float(np.nanmean(series.readings))
    seen = np.flatnonzero(~np.isnan(series.readings))
    values, capped = series.readings[seen[0] :] - level, series.capped[seen[0] :]
    lead_in = _lead_in(values, fit.arima, len(autoregressive) - 1)
    future = np.full(horizon, np.nan)
    filled, shocks = _filter(
        np.concatenate([values, future]),
        np.pad(capped, (0, horizon)),
        lead_in,
        autoregressive,
        moving_average,
    )
    residuals = np.full(len(series.readings), np.nan)
    measured = np.where(capped, np.nan, values)
    residuals[seen[0] :] = np.where(np.isnan(np.diff(measured, prepend=np.nan)), np.nan, shocks[:-horizon])
    unseen = len(values) - 1 - last_seen(values)[-1]
    process = Process(
        mean=level + filled[-horizon:],
        response=impulse_response(autoregressive, moving_average, unseen + horizon),
        shocks=shock_table(residuals, float(np.nanstd(values))),
        volatility=np.ones(horizon),
        residuals=residuals,
    )
    return Model(process, lambda latent: latent)


def _estimate(values: Array, arima: Arima) -> dict[str, list[float]]:
    """The fitted coefficients, keyed by `ArimaFit`'s field names. All are zero for a constant series."""
    # Imported here, since statsmodels would add a third to the memory and starting time of every worker.
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    p, _, q = arima.order
    seasonal_p, seasonal_d, seasonal_q, season = arima.seasonal_order
    counts = {"ar": p, "ma": q, "seasonal_ar": seasonal_p, "seasonal_ma": seasonal_q}
    parameters = np.zeros(sum(counts.values()))
    seen = values[~np.isnan(values)]
    if parameters.size and seen.size and np.ptp(seen) > 0:
        with warnings.catch_warnings():
            # statsmodels warns of poor starting values, and of stopping early. Both leave a usable fit.
            warnings.simplefilter("ignore")
            model = SARIMAX(
                (values - seen.mean()) / seen.std(),
                order=arima.order,
                seasonal_order=arima.seasonal_order if seasonal_p + seasonal_d + seasonal_q else (0, 0, 0, 0),
                simple_differencing=True,
                concentrate_scale=True,
            )
            parameters = _maximise(model, exact=season * max(seasonal_p, seasonal_q) <= LONGEST_EXACT_LAG)
    parts = np.split(parameters, np.cumsum(list(counts.values()))[:-1])
    return {name: part.tolist() for name, part in zip(counts, parts, strict=True)}


def _maximise(model: Any, exact: bool) -> Array:
    """Maximum-likelihood parameters if `exact` and the fit works, else statsmodels' least-squares start."""
    start = np.nan_to_num(model.start_params)
    if not exact:
        return start
    try:
        best = model.fit(start, maxiter=MOST_ITERATIONS, disp=False, low_memory=True, return_params=True)
    except np.linalg.LinAlgError:
        return start
    return best if np.isfinite(best).all() else start


def _polynomials(fit: ArimaFit) -> tuple[Array, Array]:
    """The autoregressive lag polynomial, differencing included, and the moving-average one."""
    _, seasonal_differences, _, season = fit.arima.seasonal_order
    factors = [_lags(fit.ar, 1, -1), _lags(fit.seasonal_ar, season, -1)]
    factors += [_lags([1.0], 1, -1)] * fit.arima.order[1] + [_lags([1.0], season, -1)] * seasonal_differences
    return reduce(np.convolve, factors), np.convolve(_lags(fit.ma, 1, 1), _lags(fit.seasonal_ma, season, 1))


def _lags(coefficients: list[float], spacing: int, sign: int) -> Array:
    polynomial = np.zeros(len(coefficients) * spacing + 1)
    polynomial[0] = 1.0
    polynomial[spacing * np.arange(1, len(coefficients) + 1)] = sign * np.array(coefficients)
    return polynomial


def _lead_in(values: Array, arima: Arima, length: int) -> Array:
    """Stand-ins for the steps before the history: its mean season, so that no one day sets the shape."""
    season = arima.seasonal_order[3] if any(arima.seasonal_order[:3]) else 1
    seen = np.flatnonzero(~np.isnan(values))
    counts = np.bincount(seen % season, minlength=season)
    means = np.bincount(seen % season, values[seen], minlength=season) / np.maximum(counts, 1)
    return means[np.arange(-length, 0) % season]


def _filter(
    values: Array, capped: Mask, lead_in: Array, autoregressive: Array, moving_average: Array
) -> tuple[Array, Array]:
    """Run the ARIMA recursion, and return the filled-in values and each step's shock.

    The prediction replaces a missing value, and a capped value that lies below it.
    """
    filled = np.concatenate([lead_in, values])
    shocks = np.zeros(len(moving_average) - 1 + len(values))
    on_values, on_shocks = -autoregressive[:0:-1], moving_average[:0:-1]
    lags, shock_lags = len(on_values), len(on_shocks)
    for step, value in enumerate(values.tolist()):
        predicted = on_values @ filled[step : step + lags] + on_shocks @ shocks[step : step + shock_lags]
        if math.isnan(value) or (capped[step] and predicted > value):
            filled[step + lags] = predicted
        else:
            shocks[step + shock_lags] = value - predicted
    return filled[lags:], shocks[shock_lags:]
