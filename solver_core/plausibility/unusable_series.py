"""Stands in for series that are too short or far too large, so that one bad series does not stop a site."""

import numpy as np

from solver_core.arrays import Array
from solver_core.errors import TooLittleHistoryError
from solver_core.history.cleaning import raw_steps, scaled_valid_readings
from solver_core.history.documents import StepHistory
from solver_core.history.needs import (
    history_problem,
    history_steps,
    require_history,
    scale_advice,
    units_to_forecast,
)
from solver_core.history.ranges import rating
from solver_core.schema import Notice
from solver_core.site.site import Site
from solver_core.site.state import PlantState, UnitState
from solver_core.site.units import Load
from solver_core.tree.documents import GivenForecast

# W sent for kW or kW for MW, and W sent for MW.
UNIT_MIX_UPS = (1e3, 1e6)


def plan_around_unusable(
    site: Site, history: StepHistory, state: PlantState, forecast: GivenForecast | None
) -> tuple[StepHistory, list[Notice]]:
    """The history with unusable renewables planned at zero and loads mended, and warnings.

    Raises `InputError` for a load that cannot be mended.
    """
    warnings, sent = list[Notice](), history
    units = units_to_forecast(site, forecast)
    unusable = [(unit, problem) for unit in units if (problem := history_problem(site, unit, sent))]
    for unit, problem in unusable:
        is_short = isinstance(problem, TooLittleHistoryError)
        if isinstance(unit, Load):
            raw = raw_steps(sent, unit.series)
            mended, notices = (
                (_with_lone_step_repeated(site, unit, raw), []) if is_short else _rescaled(site, unit, raw)
            )
            history = history if mended is None else history.with_series(unit.series, mended)
            warnings += notices
            continue
        if not history.values:
            history = history.with_series(unit.series, np.full(history_steps(site), np.nan))
        history = history.planned_at_zero(unit.id)
        if state.renewables.get(unit.id, UnitState()).available:
            cause = f"Send the series {unit.series}, or a forecast." if is_short else problem.message
            message = f"{unit.id} has no usable history, so it is planned at zero. {cause}"
            warnings.append(Notice(code="history_absent", message=message))
    if unusable:
        require_history(site, history, forecast)
    return history, warnings


def _with_lone_step_repeated(site: Site, load: Load, raw: Array) -> Array | None:
    """The series with its one usable step copied to a neighbour, to make two. None if it has none."""
    known = np.flatnonzero(np.isfinite(scaled_valid_readings(site, load, raw)[0]))
    if not len(known):
        return None
    raw[known[0] - 1 if known[0] else 1] = raw[known[0]]
    return raw


def _rescaled(site: Site, load: Load, raw: Array) -> tuple[Array | None, list[Notice]]:
    """The series with its oversized readings divided by a thousand or a million; None if neither fits."""
    oversized = scaled_valid_readings(site, load, raw)[1]
    typical = float(np.median(raw[oversized])) * load.scale
    factor = next((factor for factor in UNIT_MIX_UPS if typical / factor <= rating(site, load)), None)
    if factor is None:
        return None, []
    message = f"{load.series} is far too large, and is planned as 1/{factor:,.0f} of what it reads. "
    notice = Notice(
        code="history_scale", message=message + scale_advice(site, load, typical), severity="critical"
    )
    is_large = raw * load.scale > rating(site, load)
    return np.where(is_large, raw / factor, raw), [notice]
