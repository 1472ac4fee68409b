"""The daily and weekly profile of a series, as Fourier terms fitted by ridge regression.

benchmarks/forecast_skill.py and benchmarks/day_ahead_band.py exercise the constants.
"""

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.forecasting.step_calendar import StepCalendar

# A reading's weight halves in this time. Shorter follows the season sooner, and is noisier.
HALF_LIFE_DAYS = 14.0
# Harmonics of the day in a load's profile. More fit sharper peaks, and more noise.
HARMONICS = 10
WEEKEND_HARMONICS = 3
SATURDAY = 5
# Ridge penalties, in days of data. A larger one keeps that part of the profile flatter for longer.
DAILY_PENALTY = 0.05
WEEKLY_PENALTY = 1.0
WEATHER_PENALTY = 10.0
CLEARNESS_PENALTY = 0.7
# The weekend gets its own shape if that leaves less than this share of the squared misfit.
CLEARLY_BETTER = 0.8


def load_profile(values: Array, calendar: StepCalendar) -> Array:
    """A load's level, daily shape and weekly shape on the local clock, over the history and the horizon.

    In a day-ahead model, a weekend that is clearly unlike the week, as at a workplace, gets its own shape.
    """
    usual = _with_weekend(values, calendar, WEEKEND_HARMONICS, WEEKLY_PENALTY)
    if not calendar.day_ahead or np.isfinite(values).sum() < 7 * calendar.day:
        return usual
    own = _with_weekend(values, calendar, HARMONICS, DAILY_PENALTY)
    usual_misfit, own_misfit = (np.nanmean((values - fit[: calendar.past]) ** 2) for fit in (usual, own))
    return own if own_misfit < CLEARLY_BETTER * usual_misfit else usual


def _with_weekend(values: Array, calendar: StepCalendar, harmonics: int, penalty: float) -> Array:
    """Fit a load's profile, in which the weekend may differ in the first `harmonics`, at this `penalty`."""
    daily, orders = waves(calendar.local_hour, HARMONICS, calendar)
    weekend = (calendar.weekday >= SATURDAY)[:, None] - 2 / 7
    weekends = np.hstack([weekend, weekend * daily[:, orders <= harmonics]])
    columns = np.hstack([daily, weekends, 0.3 * np.eye(7)[calendar.weekday]])
    penalties = [DAILY_PENALTY * orders**0.5, np.full(weekends.shape[1], penalty), np.full(7, WEEKLY_PENALTY)]
    return _fitted(values, columns, np.concatenate(penalties), calendar)


def weather_profile(values: Array, calendar: StepCalendar) -> Array:
    """A wind or solar series' level and faint daily shape, over the history and the horizon."""
    daily, orders = waves(calendar.cycle_hour, 2, calendar)
    return _fitted(values, daily, WEATHER_PENALTY * orders**2.0, calendar)


def clearness_profile(values: Array, calendar: StepCalendar) -> Array:
    """Solar clearness's level and daily shape, over the history and the horizon.

    It is freer than `weather_profile`, to fit morning fog, or a dawn earlier than the clear-sky curve's.
    """
    daily, orders = waves(calendar.cycle_hour, 4, calendar)
    return _fitted(values, daily, CLEARNESS_PENALTY * orders, calendar)


def recency_weights(steps: Indices, calendar: StepCalendar) -> Array:
    """Each step's weight in a fit: its length in days, halved for every `HALF_LIFE_DAYS` of age."""
    return 0.5 ** ((steps[-1] - steps) / calendar.day / HALF_LIFE_DAYS) / calendar.day


def waves(hours: Array, harmonics: int, calendar: StepCalendar) -> tuple[Array, Array]:
    """Cosines and sines of the day as columns, and the order of each."""
    orders = np.arange(1.0, min(harmonics, calendar.day // 2) + 1)
    distinct, position = np.unique(hours, return_inverse=True)
    angles = np.outer(distinct, orders) * 2 * np.pi / 24
    return np.hstack([np.cos(angles), np.sin(angles)])[position], np.tile(orders, 2)


def _fitted(values: Array, columns: Array, penalty_days: Array, calendar: StepCalendar) -> Array:
    """Ridge regression in which old days count less. A penalty weighs as much as that many days of zeros."""
    steps = np.flatnonzero(~np.isnan(values))
    weights = recency_weights(steps, calendar)
    level = np.average(values[steps], weights=weights)
    if len(steps) < calendar.day // 2:
        return np.full(len(columns), level)
    design = np.column_stack([np.ones(len(columns)), columns])
    weighted = design[steps].T * weights
    gram = weighted @ design[steps] + np.diag(np.concatenate([[0.0], penalty_days / 2]))
    return level + design @ np.linalg.solve(gram, weighted @ (values[steps] - level))
