"""How much history a forecast wants, and the least that it can do with."""

import numpy as np

from solver_core.errors import InputError, TooLittleHistoryError
from solver_core.history.cleaning import raw_steps, scaled_valid_readings
from solver_core.history.documents import StepHistory
from solver_core.history.ranges import Measured, rating, wind_curve_of
from solver_core.site.site import Site
from solver_core.time_units import MINUTES_A_DAY
from solver_core.tree.documents import GivenForecast

# More days show more weekly cycles, but take longer to read and fit.
WANTED_DAYS = 28
# A week of one-minute steps. It bounds the work for sites with short steps.
MOST_STEPS = 7 * MINUTES_A_DAY
FEWEST_STEPS = 2


def history_steps(site: Site) -> int:
    """How many steps before the planned one the forecaster reads."""
    return min(WANTED_DAYS * MINUTES_A_DAY // site.step_minutes, MOST_STEPS)


def units_to_forecast(site: Site, given: GivenForecast | None) -> list[Measured]:
    """The loads and renewables of which the caller's forecast says nothing."""
    if given is None:
        return site.measured_units
    if given.tree is not None:
        return []
    return [unit for unit in site.measured_units if unit.id not in (given.scenarios or given.mean or {})]


def require_history(site: Site, history: StepHistory, given_forecast: GivenForecast | None = None) -> None:
    """Raise an `InputError` if a unit that needs a forecast has no usable history."""
    for unit in units_to_forecast(site, given_forecast):
        if (problem := history_problem(site, unit, history)) is not None:
            raise problem


def history_problem(site: Site, unit: Measured, history: StepHistory) -> InputError | None:
    """Why a unit cannot be forecast from this history, if it cannot."""
    if unit.id in history.absent:
        return None
    raw = raw_steps(history, unit.series)
    readings, oversized = scaled_valid_readings(site, unit, raw)
    field = f"history.values.{unit.series}"
    sized = oversized[oversized | (readings > 0)]
    if sized.size and sized[-1] and sized.mean() > 0.5:
        typical = np.median(raw[oversized]) * unit.scale
        return InputError(field, f"{field} is far too large. {scale_advice(site, unit, typical)}")
    usable = int(np.isfinite(readings).sum())
    if usable >= FEWEST_STEPS:
        return None
    impossible = int((~np.isnan(raw)).sum()) - usable
    days = history_steps(site) * site.step_minutes // MINUTES_A_DAY
    return TooLittleHistoryError(
        field if history.values else "history",
        f"The history of {unit.series} covers {usable} of the steps in the {days} days before the planned one"
        + (f", besides {impossible} with error codes or values far below zero" if impossible else "")
        + f". Send at least {FEWEST_STEPS} steps ({FEWEST_STEPS * site.step_minutes} minutes) of history, "
        f"and {min(days, 14)} days for a good forecast; or give a forecast for {unit.id}.",
    )


def scale_advice(site: Site, unit: Measured, reading: float) -> str:
    """Two sentences for a message: a reading, after `scale`, beside the rating, and how to mend the scale."""
    if wind_curve_of(unit):
        found = f"{reading:.4g} m/s"
    else:
        limit = "its p_max is" if unit in site.renewables else "the site can supply"
        found = f"{reading:.4g} {site.power_unit}, and {limit} {rating(site, unit):.4g} {site.power_unit}"
    return (
        f"With scale {unit.scale:g}, {unit.id} reads {found}. "
        f"Check the unit of {unit.series}, and set the scale of {unit.id} to convert it."
    )
