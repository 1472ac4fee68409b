"""For sun and wind: the scale on which power is nearly linear in the forecast, and the regressors.

benchmarks/weather.py exercises the constants.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from solver_core.arrays import Array, Mask
from solver_core.forecasting import solar, wind
from solver_core.forecasting.autoregression import Prior
from solver_core.forecasting.censoring import uncensored
from solver_core.forecasting.profile import daily_waves
from solver_core.forecasting.step_calendar import StepCalendar
from solver_core.history.cleaning import CleanSeries
from solver_core.site.units import Renewable

# Forecasts err in their timing, so each is blurred over about these hours: narrowly, and widely.
WIND_BLUR_HOURS, SOLAR_BLUR_HOURS = (1.2, 6.0), (1.2, 4.0)
# The share of a prior's spread and memory that is left once the weather forecast has explained its part.
LEFT_SHARE = 0.6
FARTHEST = 3.5  # standard deviations, beyond which the curve is flat
# Below about `DUSK_SHARE` of the clear-sky peak, the forecast's clearness tends to `DUSK_CLEARNESS`.
DUSK_SHARE, DUSK_CLEARNESS, CLEAREST_FORECAST = 0.02, 0.8, 1.15
# Near dawn the error does not shrink with the clear-sky curve. All are shares of that curve's peak.
DAWN_ERROR, DAWN_BEGINS, DAWN_ENDS = 0.02, 0.05, 0.2


@dataclass(frozen=True, eq=False)
class Scale:
    """A unit's history on its latent scale, and the regressors that predict it from a weather forecast."""

    latent: Array
    """The history on this scale, with NaN where it tells nothing."""
    reading: Callable[[Array, Array, Array], Array]
    """Maps latent paths, their mean and their spread to wind speed or power."""
    prior: Prior
    daily: Array
    """Regressors for the time of day, as columns over the history and the horizon."""
    daily_penalties: Array
    terms: Callable[[Array], Array]
    """Maps a forecast over the history and the horizon to its regressors. The first is its level."""
    penalties: Array
    """The ridge penalty on each of the `terms`."""


def wind_scale(series: CleanSeries, unit: Renewable, forecast: Array, calendar: StepCalendar) -> Scale:
    """The square root of wind power or speed, as piecewise linear in the forecast wind speed.

    Such a fit needs no hub height and no power curve.
    """
    is_speed = unit.wind_curve is not None
    prior, full = (wind.SPEED_PRIOR, 1.0) if is_speed else (wind.POWER_PRIOR, unit.p_max)
    latent = np.sqrt(series.readings if is_speed else series.power / full)
    if not is_speed:
        latent = uncensored(latent, series.capped, calendar, prior, 1.0)
    near, wide = (hours / calendar.step_hours for hours in WIND_BLUR_HOURS)
    standard = _standardiser(_blurred(forecast, near), ~np.isnan(latent))

    def terms(speeds: Array) -> Array:
        level, around = (standard(_blurred(speeds, width)) for width in (near, wide))
        bends = np.maximum(level - 1, 0), np.minimum(level + 1, 0), np.abs(level)
        rise = np.nan_to_num(np.gradient(around)) * wide
        return np.column_stack([level, *bends, around - level, rise])

    daily, orders = daily_waves(2, calendar)
    return Scale(
        latent,
        lambda paths, mean, spread: full * np.maximum(paths, 0.0) ** 2,
        _for_what_is_left(prior),
        daily,
        2.0 * orders**2,
        terms,
        np.array([0.1, 2.0, 2.0, 4.0, 1.0, 3.0]),
    )


def solar_scale(series: CleanSeries, unit: Renewable, forecast: Array, calendar: StepCalendar) -> Scale:
    """The clearness of the power, as piecewise linear in the clearness of the forecast irradiance.

    Each is relative to its own clear days, so the panels' tilt and shade drop out.
    """
    clearness = solar.clearness_scale(series.power, series.capped, calendar, unit.p_max)
    past, never_capped = forecast[: calendar.past], np.zeros(calendar.past, dtype=bool)
    curve = solar.clear_sky(past, never_capped, calendar, np.nanmax(past), quantile=1.0)
    clear = solar.clear_days(curve, past, never_capped, calendar)
    dusk = DUSK_SHARE * clear.max() + 1e-9

    def forecast_clearness(irradiance: Array, hours: float) -> Array:
        width, sky = hours / calendar.step_hours, np.where(np.isnan(irradiance), np.nan, clear)
        share = (_blurred(irradiance, width) + DUSK_CLEARNESS * dusk) / (_blurred(sky, width) + dusk)
        return np.minimum(share, CLEAREST_FORECAST)

    standard = _standardiser(forecast_clearness(forecast, SOLAR_BLUR_HOURS[0]), ~np.isnan(clearness.scores))

    def terms(irradiance: Array) -> Array:
        level, around = (standard(forecast_clearness(irradiance, hours)) for hours in SOLAR_BLUR_HOURS)
        return np.column_stack([level, np.maximum(level, 0), np.minimum(level + 1, 0), around - level])

    height = clearness.ahead / max(clearness.peak, 1e-9)
    dawn = (
        DAWN_ERROR
        * clearness.peak
        * np.exp(-height / DAWN_ENDS)
        * np.sqrt(np.minimum(height / DAWN_BEGINS, 1))
    )
    daily, orders = daily_waves(4, calendar)
    return Scale(
        clearness.scores,
        lambda paths, mean, spread: clearness.reading(paths) + dawn * (paths - mean) / spread,
        _for_what_is_left(solar.PRIOR),
        daily,
        orders,
        terms,
        np.array([0.05, 3.0, 3.0, 3.0]),
    )


def _for_what_is_left(prior: Prior) -> Prior:
    return replace(
        prior,
        spread=LEFT_SHARE * prior.spread,
        memory_hours=LEFT_SHARE * prior.memory_hours,
        overfit_days=2 * prior.overfit_days,
    )


def _blurred(values: Array, steps: float) -> Array:
    """The values smoothed by a Gaussian whose standard deviation is `steps`. NaN stays NaN."""
    is_known = ~np.isnan(values)
    sums, counts = (
        gaussian_filter1d(part, steps, mode="constant", truncate=3.0)
        for part in (np.where(is_known, values, 0.0), is_known.astype(float))
    )
    return np.divide(sums, counts, out=np.full(len(values), np.nan), where=is_known)


def _standardiser(values: Array, is_telling: Mask) -> Callable[[Array], Array]:
    """A function that standardises by the mean and spread of `values` in the marked past steps."""
    seen = values[: len(is_telling)][is_telling]
    seen = seen[~np.isnan(seen)]
    mean, spread = (seen.mean(), seen.std() + 1e-6) if seen.size else (0.0, 1.0)
    return lambda others: np.clip((others - mean) / spread, -FARTHEST, FARTHEST)
