"""Chooses each unit's forecast model: constant, stored ARIMA, or the built-in one for load, wind or sun."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.forecasting.arima import arima_model
from solver_core.forecasting.fits import ArimaFit
from solver_core.forecasting.load import load_model
from solver_core.forecasting.process import SCORES, Model, Process
from solver_core.forecasting.solar import clear_sky, looks_solar, solar_model
from solver_core.forecasting.step_calendar import StepCalendar
from solver_core.forecasting.wind import wind_power_model, wind_speed_model
from solver_core.history.cleaning import CleanSeries
from solver_core.history.ranges import rating
from solver_core.site.site import Site
from solver_core.site.units import Load

# A series with this many hours of readings, all equal, is forecast as a constant.
CONSTANT_HOURS = 12.0
# Errors widen by this times the missing share of the last day, which counts up to a quarter.
GAP_WIDENING = 1.0
# Without history, errors widen by this share. It fades to 1/e with `SETTLED_DAYS` of readings.
SHORT_WIDENING = 0.5
SETTLED_DAYS = 2.0


def model_for(site: Site, series: CleanSeries, calendar: StepCalendar, fit: ArimaFit | None) -> Model:
    """The stored fit's model, or else the built-in one for this kind of series."""
    seen = series.readings[~np.isnan(series.readings)]
    known_constant = len(seen) >= calendar.steps(CONSTANT_HOURS) and np.ptp(seen) <= 1e-9 * seen.max()
    if known_constant and not series.capped.any():
        return constant_model(float(seen[-1]), calendar)
    model = _built_in(site, series, calendar) if fit is None else _from_arima_fit(series, calendar, fit)
    volatility = model.process.volatility * error_widening(series.readings, calendar)
    return replace(model, process=replace(model.process, volatility=volatility))


def constant_model(value: float, calendar: StepCalendar) -> Model:
    zeros = np.zeros(calendar.horizon)
    process = Process(zeros, zeros, np.zeros(len(SCORES)), zeros, np.full(calendar.past, np.nan))
    return Model(process, lambda latent: np.full_like(latent, value))


def follows_sun(series: CleanSeries, calendar: StepCalendar) -> bool:
    """Whether the unit is solar: by its `kind` or, if that is `other`, by the shape of its history."""
    unit = series.unit
    if isinstance(unit, Load) or unit.wind_curve is not None:
        return False
    return unit.kind == "solar" or (unit.kind == "other" and looks_solar(series.power, calendar))


def _built_in(site: Site, series: CleanSeries, calendar: StepCalendar) -> Model:
    unit = series.unit
    if isinstance(unit, Load):
        return load_model(series.readings, calendar, rating(site, unit))
    if unit.wind_curve is not None:
        return wind_speed_model(series.readings, calendar)
    if follows_sun(series, calendar):
        return solar_model(series.power, series.capped, calendar, unit.p_max)
    return wind_power_model(series.power, series.capped, calendar, unit.p_max)


def _from_arima_fit(series: CleanSeries, calendar: StepCalendar, fit: ArimaFit) -> Model:
    """The model of a stored ARIMA fit, with solar power set to zero at night."""
    model = arima_model(fit, series, calendar.horizon)
    unit = series.unit
    if isinstance(unit, Load) or unit.kind != "solar":
        return model
    # ARIMA's errors are as large at night as by day.
    curve = clear_sky(series.power, series.capped, calendar, unit.p_max)
    lit = np.resize(curve, len(calendar.local_hour))[calendar.past :] > 0
    return replace(model, reading=lambda latent: latent * lit)


def error_widening(readings: Array, calendar: StepCalendar) -> float:
    """The factor that widens the errors if the history is short, or its last day has gaps."""
    seen = ~np.isnan(readings)
    holes = 1 - seen[seen.argmax() :][-calendar.day :].mean()
    shortness = np.exp(-seen.sum() / calendar.day / SETTLED_DAYS)
    return float(1 + GAP_WIDENING * min(holes, 0.25) + SHORT_WIDENING * shortness)
