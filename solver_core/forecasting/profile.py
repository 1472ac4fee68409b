"""The daily and weekly profile of a series, as Fourier terms fitted by ridge regression.

benchmarks/forecast_skill.py and benchmarks/day_ahead_band.py exercise the constants.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Indices, read_only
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
# Designs depend on the step's length and little else, so a fleet shares a few.
KEPT_DESIGNS = 16


class _Design(NamedTuple):
    """A regression's columns, with one row for all the steps at the same time of day or week."""

    columns: Array
    penalties: Array

    @classmethod
    def of(cls, columns: Array, penalty_days: Array) -> "_Design":
        """Adds a free constant. A penalty weighs as much as that many days of zeros."""
        with_constant = np.column_stack([np.ones(len(columns)), columns])
        return cls(read_only(with_constant), read_only(np.diag(np.append(0.0, penalty_days / 2))))


def load_profile(values: Array, calendar: StepCalendar) -> Array:
    """A load's level, daily shape and weekly shape on the local clock, over the history and the horizon.

    In a day-ahead model, a weekend that is clearly unlike the week, as at a workplace, gets its own shape.
    """
    hours, hour = np.unique(calendar.local_hour, return_inverse=True)
    rows, times = calendar.weekday * len(hours) + hour, tuple(hours.tolist())
    usual = _fitted(values, _week(times, calendar.day, WEEKEND_HARMONICS, WEEKLY_PENALTY), rows, calendar)
    is_seen = ~np.isnan(values)
    if not calendar.day_ahead or is_seen.sum() < 7 * calendar.day:
        return usual
    own = _fitted(values, _week(times, calendar.day, HARMONICS, DAILY_PENALTY), rows, calendar)
    usual_misfit, own_misfit = (((values - fit[: calendar.past])[is_seen] ** 2).sum() for fit in (usual, own))
    return own if own_misfit < CLEARLY_BETTER * usual_misfit else usual


def weather_profile(values: Array, calendar: StepCalendar) -> Array:
    """A wind or solar series' level and faint daily shape, over the history and the horizon."""
    return _fitted(values, _day(calendar.day, 2, WEATHER_PENALTY, 2.0), calendar.cycle_step, calendar)


def clearness_profile(values: Array, calendar: StepCalendar) -> Array:
    """Solar clearness's level and daily shape, over the history and the horizon.

    It is freer than `weather_profile`, to fit morning fog, or a dawn earlier than the clear-sky curve's.
    """
    return _fitted(values, _day(calendar.day, 4, CLEARNESS_PENALTY, 1.0), calendar.cycle_step, calendar)


def recency_weights(steps: Indices, calendar: StepCalendar) -> Array:
    """Each step's weight in a fit: its length in days, halved for every `HALF_LIFE_DAYS` of age."""
    return 0.5 ** ((steps[-1] - steps) / calendar.day / HALF_LIFE_DAYS) / calendar.day


def daily_waves(harmonics: int, calendar: StepCalendar) -> tuple[Array, Array]:
    """Steps by cosines and sines of the 24-hour cycle, and the order of each."""
    columns, orders = _cycle_waves(harmonics, calendar.day)
    return columns[calendar.cycle_step], orders


def _cycle_waves(harmonics: int, day: int) -> tuple[Array, Array]:
    return _waves(np.arange(day) * 24 / day, harmonics, day)


def _waves(hours: Array, harmonics: int, day: int) -> tuple[Array, Array]:
    orders = np.arange(1.0, min(harmonics, day // 2) + 1)
    angles = np.outer(hours, orders) * 2 * np.pi / 24
    return np.hstack([np.cos(angles), np.sin(angles)]), np.tile(orders, 2)


@lru_cache(maxsize=KEPT_DESIGNS)
def _week(hours: tuple[float, ...], day: int, harmonics: int, penalty: float) -> _Design:
    """A row for each weekday and hour. The weekend may differ in the first `harmonics`, at this `penalty`."""
    daily, orders = _waves(np.tile(hours, 7), HARMONICS, day)
    weekday = np.arange(7).repeat(len(hours))
    weekend = (weekday >= SATURDAY)[:, None] - 2 / 7
    weekends = np.hstack([weekend, weekend * daily[:, orders <= harmonics]])
    penalties = [DAILY_PENALTY * orders**0.5, np.full(weekends.shape[1], penalty), np.full(7, WEEKLY_PENALTY)]
    return _Design.of(np.hstack([daily, weekends, 0.3 * np.eye(7)[weekday]]), np.concatenate(penalties))


@lru_cache(maxsize=KEPT_DESIGNS)
def _day(day: int, harmonics: int, penalty: float, exponent: float) -> _Design:
    """A row for each step of the cycle. A harmonic's penalty grows with its order to this `exponent`."""
    daily, orders = _cycle_waves(harmonics, day)
    return _Design.of(daily, penalty * orders**exponent)


def _fitted(values: Array, design: _Design, rows: Indices, calendar: StepCalendar) -> Array:
    """Ridge regression in which old days count less. `rows` gives each step's row of the design."""
    steps = np.flatnonzero(~np.isnan(values))
    seen, weights = values[steps], recency_weights(steps, calendar)
    level = seen @ weights / weights.sum()
    if len(steps) < calendar.day // 2:
        return np.full(len(rows), level)
    columns = design.columns
    mass, moment = (np.bincount(rows[steps], w, len(columns)) for w in (weights, weights * (seen - level)))
    gram = (columns.T * mass) @ columns + design.penalties
    return level + (columns @ np.linalg.solve(gram, moment @ columns))[rows]
