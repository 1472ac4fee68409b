"""Detects a weather feed that is stale, in the wrong unit or shifted in time.

`benchmarks/weather.py --faults` exercises the thresholds.
"""

import numpy as np

from solver_core.arrays import Array
from solver_core.forecasting.step_calendar import StepCalendar
from solver_core.history.cleaning import CleanSeries
from solver_core.schema import Notice
from solver_core.weather.documents import Quantity, StepWeather
from solver_core.weather.ranges import DIMMEST_NOON, NOISE, unit_doubt

RECENT_DAYS = 3
# A feed is stale once it is older than both: so many of its usual intervals, and so many hours.
STALE_INTERVALS, STALE_FROM_HOURS = 2.0, 12.0
FARTHEST_SHIFT_HOURS = 14
# To report a time shift: its least hours, least gain in correlation with power, and least correlation.
SHIFT_THRESHOLDS: dict[Quantity, tuple[int, float, float]] = {
    "wind_speed": (3, 0.04, 0.55),
    "irradiance": (2, 0.05, 0.85),
}
FEWEST_DAYS_FOR_WIND = 7
# Between these speeds, in m/s, a turbine is near full power. Few places have such a wind on average.
STRONG_WIND, GALE = 11.0, 22.0
# A new forecast whose wind is this many times the last one's, over enough shared hours, may be in km/h.
JUMP_FACTOR, FEWEST_OVERLAP_HOURS = 2.8, 12.0
# Power in a strong wind that is below this share of the most seen also points to km/h.
WEAK_SHARE = 0.4
IN_KMH = "It may be in km/h. Send m/s."
BRIGHT = 100.0  # W/m²


def staleness(quantity: Quantity, weather: StepWeather) -> Notice | None:
    if weather.age_hours <= max(STALE_INTERVALS * weather.interval_hours, STALE_FROM_HOURS):
        return None
    effect = "It has run out" if np.isnan(weather.ahead).all() else "It counts for less as it ages"
    message = (
        f"The newest forecast of {quantity} is {weather.age_hours:.0f} hours old, though one came every "
        f"{weather.interval_hours:.3g}. {effect}. Check what sends or fetches it."
    )
    return Notice(code="weather_stale", message=message)


def fault_of(
    quantity: Quantity, weather: StepWeather, series: CleanSeries, calendar: StepCalendar
) -> Notice | None:
    """A warning if the feed seems to be in the wrong unit or shifted in time. The feed is then not used."""
    past, unused = weather.past[0, -calendar.past :], f"It is not used for {series.unit.id}."
    recent = past[-RECENT_DAYS * calendar.day :]
    own_doubt = _wind_unit_fault if quantity == "wind_speed" else _irradiance_unit_fault
    doubt = unit_doubt(quantity, weather.ahead) or unit_doubt(quantity, recent)
    if doubt := doubt or own_doubt(weather, series, calendar):
        return Notice(code="weather_unit", message=f"The forecast of {doubt} {unused}")
    if hours := _shift_hours(quantity, weather, series, calendar):
        message = (
            f"The forecast of {quantity} runs about {abs(hours)} hours {'late' if hours > 0 else 'early'}. "
            f"Check the time zone of its stamps, and the site's location. {unused}"
        )
        return Notice(code="weather_shifted", message=message)
    return None


def _wind_unit_fault(weather: StepWeather, series: CleanSeries, calendar: StepCalendar) -> str | None:
    """Why the wind speeds seem to be in km/h, as the end of a message; None if they do not."""
    both = ~np.isnan(weather.ahead + weather.ahead_before)
    if both.sum() >= calendar.steps(FEWEST_OVERLAP_HOURS):
        new, old = weather.ahead[both].mean(), weather.ahead_before[both].mean()
        if new > max(JUMP_FACTOR * old, STRONG_WIND / 2):
            return f"wind_speed has leapt from {old:.3g} to {new:.3g} for the same hours. {IN_KMH}"
    speeds, power = weather.past[0, -calendar.past :], np.where(series.capped, np.nan, series.power)
    is_known = ~np.isnan(speeds + power)
    speeds, power = speeds[is_known], power[is_known]
    for steps in (calendar.past, RECENT_DAYS * calendar.day):
        in_strong_wind = power[-steps:][((speeds > STRONG_WIND) & (speeds < GALE))[-steps:]]
        is_windy = len(in_strong_wind) >= calendar.day / 2 and speeds[-steps:].mean() > STRONG_WIND
        if is_windy and 0 < in_strong_wind.mean() < WEAK_SHARE * power.max():
            return (
                f"wind_speed averages {speeds[-steps:].mean():.3g}, far more than the power shows. {IN_KMH}"
            )
    return None


def _irradiance_unit_fault(weather: StepWeather, series: CleanSeries, calendar: StepCalendar) -> str | None:
    """Why the irradiance seems to be in kW/m², as the end of a message; None if it does not."""
    ahead, yesterday = weather.ahead[: calendar.day], weather.past[0, -calendar.day :]
    by_day = ahead[yesterday[: len(ahead)] > BRIGHT]
    if NOISE < np.fmax.reduce(by_day, initial=0.0) < DIMMEST_NOON:
        return f"irradiance reaches only {np.nanmax(by_day):.3g}. It may be in kW/m². Send W/m²."
    return None


def _shift_hours(
    quantity: Quantity, weather: StepWeather, series: CleanSeries, calendar: StepCalendar
) -> int:
    """The hours by which the feed lags the power: negative if it is early, and 0 if not clearly off."""
    past, day = weather.past[0, -calendar.past :], calendar.day
    if quantity == "wind_speed":
        pairs = [(np.sqrt(series.readings), past, FEWEST_DAYS_FOR_WIND * day)]
    else:
        # The fourth root marks the hours of daylight, which are the same whichever way the panels face.
        light, recent = series.power[-RECENT_DAYS * day :] ** 0.25, np.abs(past[-RECENT_DAYS * day :]) ** 0.25
        pairs = [(light, recent, day)]
        if len(weather.ahead) >= day and len(light) >= day:
            pairs.append((light[-day:], np.abs(weather.ahead[:day]) ** 0.25, day))
    least_hours, least_gain, least_fit = SHIFT_THRESHOLDS[quantity]
    shifts = np.arange(-FARTHEST_SHIFT_HOURS, FARTHEST_SHIFT_HOURS + 1)
    shifts = shifts[np.argsort(np.abs(shifts), kind="stable")]
    for power, forecast, fewest in pairs:
        if (~np.isnan(power + forecast)).sum() >= fewest:
            fits = [_correlation(power, np.roll(forecast, -round(h / calendar.step_hours))) for h in shifts]
            best = int(np.argmax(fits))
            if abs(shifts[best]) >= least_hours and fits[best] > max(fits[0] + least_gain, least_fit):
                return int(shifts[best])
    return 0


def _correlation(one: Array, other: Array) -> float:
    both = ~np.isnan(one + other)
    if both.sum() < 2:
        return 0.0
    one, other = one[both] - one[both].mean(), other[both] - other[both].mean()
    return float(one @ other / max(np.sqrt((one @ one) * (other @ other)), 1e-12))
