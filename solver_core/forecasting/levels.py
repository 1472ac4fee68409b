"""Sudden changes of a load's level: outages, and consumers that come or go."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.forecasting.step_calendar import StepCalendar
from solver_core.history.faults import jump_size

# A change across a longer gap in the readings is not taken for a jump.
LONGEST_JUMP_HOURS = 2.0


class Jump(NamedTuple):
    step: int
    """The first step at the new level."""
    size: float


class Dip(NamedTuple):
    """A fall of less than a day ago, which may be an outage or may last."""

    share: float
    """The load now, as a share of the usual load."""
    hours: float
    """How long the dip has lasted."""


def ordinary_load(readings: Array, calendar: StepCalendar) -> tuple[Array, Dip | None]:
    """The history that a model should learn from, and the dip that the load is now in, if any.

    Excursions that ended within a day are left out. After a lasting jump, the older history is moved to
    the new level, so that no return is forecast. A rise counts as lasting at once, a fall after a day.
    """
    ordinary = readings.copy()
    jump = None
    for later in _jumps(readings, calendar):
        if jump and later.step - jump.step <= calendar.day and _alike(-later.size, jump.size):
            ordinary[jump.step : later.step] = np.nan
            jump = None
        else:
            jump = later
    if jump is None:
        return ordinary, None
    after, usual = _levels_around(ordinary, jump.step, calendar.day)
    if not _alike(after - usual, jump.size):
        return ordinary, None
    age = len(readings) - jump.step
    if jump.size > 0:
        ordinary[: jump.step] += after - usual
    elif age >= calendar.day:
        ordinary[: jump.step] *= after / usual
    else:
        ordinary[jump.step :] = np.nan
        return ordinary, Dip(after / usual, age * calendar.step_hours)
    return ordinary, None


def _jumps(readings: Array, calendar: StepCalendar) -> list[Jump]:
    steps = np.flatnonzero(~np.isnan(readings))
    changes = np.diff(readings[steps])
    close = np.diff(steps) <= calendar.steps(LONGEST_JUMP_HOURS)
    found = np.flatnonzero(close & (np.abs(changes) > jump_size(readings[steps])))
    return [Jump(int(steps[index + 1]), float(changes[index])) for index in found]


def _alike(change: float, other: float) -> bool:
    """Whether two changes have the same sign, and are within a factor of two."""
    return 0.5 <= change / other <= 2


def _levels_around(readings: Array, step: int, day: int) -> tuple[float, float]:
    """The mean of up to a day from `step` on, and the usual level before it.

    The usual level is the mean of the same hours a day earlier or, without those, of all earlier steps.
    """
    after = readings[step : step + day]
    if step >= day:
        earlier = readings[step - day :][: len(after)]
        both = ~np.isnan(after + earlier)
        if both.any():
            return float(after[both].mean()), float(earlier[both].mean())
    return float(np.nanmean(after)), float(np.nanmean(readings[:step]))
