"""A renewable's forecast from the weather feed, weighted by how well the feed has predicted its power.

benchmarks/weather.py exercises the constants.
"""

from dataclasses import dataclass, replace

import numpy as np

from solver_core.arrays import Array
from solver_core.forecasting.autoregression import autoregress
from solver_core.forecasting.models import error_widening, follows_sun
from solver_core.forecasting.process import Model
from solver_core.forecasting.step_calendar import StepCalendar
from solver_core.forecasting.weather_curve import WeatherCurve, fit_weather_curve
from solver_core.forecasting.weather_faults import fault_of, staleness
from solver_core.forecasting.weather_scales import Scale, solar_scale, wind_scale
from solver_core.history.cleaning import CleanSeries
from solver_core.history.documents import StepHistory
from solver_core.schema import Notice
from solver_core.site.units import Renewable
from solver_core.weather.documents import LEAD_HOURS, Quantity, StepWeather
from solver_core.weather.ranges import POSSIBLE

# A feed is used after `FEWEST_DAYS` at the earliest. From `SETTLED_DAYS`, a lack of skill is reported.
FEWEST_DAYS, SETTLED_DAYS = 4, 10
# Chance alone gives a skill of up to `CHANCE_SKILL_DAYS` / days seen. `FULL_SKILL` more earns full weight.
CHANCE_SKILL_DAYS, FULL_SKILL = 1.5, 0.12
# A feed has broken if its squared error in the last `LATELY_DAYS` is above both `BROKEN_FACTOR` times its
# usual one and `WORSE_THAN_NONE` times that without a feed.
LATELY_DAYS, BROKEN_FACTOR, WORSE_THAN_NONE = 2, 2.5, 1.3
# Past the leads that have been measured, the weight fades within this long.
FADING_HOURS = 24.0


@dataclass(frozen=True, eq=False)
class WeatherModel:
    """A unit's forecast model from the weather feed, and its weight in the blend."""

    model: Model
    weight: Array
    """For each step of the horizon, from 0 to 1. The rest goes to the history's model."""


def weather_model(
    series: CleanSeries, history: StepHistory, calendar: StepCalendar
) -> tuple[WeatherModel | None, list[Notice]]:
    """The unit's weather model, and warnings about its feed. The model is None without a feed or weight."""
    unit = series.unit
    if not isinstance(unit, Renewable) or unit.id in history.absent:
        return None, []
    quantity: Quantity = "irradiance" if follows_sun(series, calendar) else "wind_speed"
    if (weather := history.weather.get(quantity)) is None:
        return None, []
    stale = staleness(quantity, weather)
    found = (
        None if np.isnan(weather.ahead).all() else _weighted_model(quantity, weather, series, unit, calendar)
    )
    # A unit of no stated kind may be hydro power, so a wind feed that misses it is no fault.
    may_not_be_wind = quantity == "wind_speed" and unit.kind == "other" and unit.wind_curve is None
    warnings = [each for each in (stale, found) if isinstance(each, Notice) and not may_not_be_wind]
    return found if isinstance(found, WeatherModel) and found.weight.any() else None, warnings


def _weighted_model(
    quantity: Quantity, weather: StepWeather, series: CleanSeries, unit: Renewable, calendar: StepCalendar
) -> WeatherModel | Notice:
    """The weather model with the weight that its skill earns, or a warning that says why it has none."""
    if fault := fault_of(quantity, weather, series, calendar):
        return fault
    forecasts = _over_timeline(quantity, weather, calendar)
    if np.isnan(forecasts[0, : calendar.past] + series.readings).all():
        return _learning(quantity, unit, 0)
    scale = (solar_scale if quantity == "irradiance" else wind_scale)(series, unit, forecasts[0], calendar)
    days = _days(scale.latent + forecasts[0, : calendar.past], calendar)
    if days < FEWEST_DAYS:
        return _learning(quantity, unit, days)
    curve = fit_weather_curve(scale, forecasts, calendar)
    trust = float(np.clip((curve.skill() - CHANCE_SKILL_DAYS / days) / FULL_SKILL, 0.0, 1.0))
    if not trust:
        return _learning(quantity, unit, days) if days < SETTLED_DAYS else _unskilled(quantity, unit, days)
    if _has_broken(curve, calendar):
        return _unskilled(quantity, unit, LATELY_DAYS)
    weight = trust * _share_by_lead(curve, weather, calendar) * ~np.isnan(forecasts[0, calendar.past :])
    return WeatherModel(_model(scale, curve, series, calendar), weight)


def _over_timeline(quantity: Quantity, weather: StepWeather, calendar: StepCalendar) -> Array:
    """The feed's values as `LEAD_HOURS` by steps of history and horizon, with NaN for impossible ones.

    Over the horizon, every row holds the newest forecast.
    """
    ahead = np.tile(_to_horizon(weather.ahead, calendar), (len(LEAD_HOURS), 1))
    values, (lowest, highest) = np.hstack([weather.past[:, -calendar.past :], ahead]), POSSIBLE[quantity]
    return np.where((values >= lowest) & (values <= highest), np.maximum(values, 0.0), np.nan)


def _to_horizon(values: Array, calendar: StepCalendar) -> Array:
    return np.append(values, np.full(calendar.horizon, np.nan))[: calendar.horizon]


def _days(values: Array, calendar: StepCalendar) -> int:
    """The number of days on which `values` are known for three hours or more."""
    counts = np.bincount((calendar.past - 1 - np.flatnonzero(~np.isnan(values))) // calendar.day)
    return int((counts >= calendar.steps(3)).sum())


def _has_broken(curve: WeatherCurve, calendar: StepCalendar) -> bool:
    steps, misses = LATELY_DAYS * calendar.day, curve.misses[0]
    lately, before = misses[-steps:], misses[:-steps]
    if min(np.isfinite(lately).sum(), np.isfinite(before).sum()) < calendar.day / 2:
        return False
    limit = max(
        BROKEN_FACTOR * np.nanmean(before), WORSE_THAN_NONE * np.nanmean(curve.baseline_misses[-steps:])
    )
    return bool(np.nanmean(lately) > limit)


def _share_by_lead(curve: WeatherCurve, weather: StepWeather, calendar: StepCalendar) -> Array:
    """The skill at each step's lead, as a share of that of the newest forecasts."""
    half = weather.interval_hours / 2
    leads, shares = [half], [1.0]
    for notice, hours in list(enumerate(LEAD_HOURS))[1:]:
        if _days(curve.misses[notice], calendar) >= FEWEST_DAYS:
            newest = max(curve.skill(among=~np.isnan(curve.misses[notice])), FULL_SKILL)
            leads.append(half + hours)
            shares.append(float(np.clip(curve.skill(notice) / newest, 0.0, shares[-1])))
    leads += [leads[-1] + half, leads[-1] + half + FADING_HOURS]
    return np.nan_to_num(
        np.interp(_to_horizon(weather.lead_hours, calendar), leads, [*shares, shares[-1], 0])
    )


def _model(scale: Scale, curve: WeatherCurve, series: CleanSeries, calendar: StepCalendar) -> Model:
    """The weather curve's prediction, plus an autoregression on its past errors.

    So the last reading dominates the first hours, and the feed the later ones.
    """
    expected, ahead = np.split(curve.expected, [calendar.past])
    error_scale, error_scale_ahead = np.split(curve.error_scale, [calendar.past])
    process = autoregress((scale.latent - expected) / error_scale, calendar, scale.prior, series.capped)
    process = replace(process, volatility=process.volatility * error_widening(series.readings, calendar))
    mean, spread = ahead + error_scale_ahead * process.mean, error_scale_ahead * process.error_size() + 1e-9
    return Model(process, lambda latent: scale.reading(ahead + error_scale_ahead * latent, mean, spread))


def _learning(quantity: Quantity, unit: Renewable, days: int) -> Notice:
    message = (
        f"The forecast of {quantity} is not used for {unit.id} yet: it has been set against {days} days of "
        f"power, and takes {FEWEST_DAYS} to {SETTLED_DAYS}. Past forecasts, if you have them, shorten "
        "the wait."
    )
    return Notice(code="weather_learning", message=message)


def _unskilled(quantity: Quantity, unit: Renewable, days: int) -> Notice:
    message = (
        f"The forecast of {quantity} has not foretold the power of {unit.id} in the last {days} days, "
        "so it is "
        "not used. It may be of another place or quantity, or repeat old values; or the unit was out "
        "of service."
    )
    return Notice(code="weather_unskilled", message=message)
