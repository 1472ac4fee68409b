"""Checks a forecast that the caller gives against what the site's history shows at each time of day."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.history.cleaning import clean_series
from solver_core.history.documents import StepHistory
from solver_core.history.ranges import Measured
from solver_core.schema import Notice
from solver_core.site.clock import local_label, step_length
from solver_core.site.site import Site
from solver_core.site.units import Load
from solver_core.time_units import MINUTES_A_DAY
from solver_core.tree.documents import GivenForecast
from solver_core.tree.given import read_tree

# The same time of day is this much on either side.
SAME_TIME_MINUTES = 60
# A time of day is judged only once it has readings on this many days.
FEWEST_DAYS = 2
# Weather can hide what a renewable is capable of for many days, though no weather brings sun at night.
FEWEST_DAYS_OF_WEATHER = 14
# A forecast is contradicted if it is off by this factor. Lower catches more, but overrules unusual days.
FAR_FACTOR = 3.0
NOTICEABLE_SHARE, DARK_SHARE = 0.1, 0.02  # of the rating or the peak


class _DailyProfile(NamedTuple):
    """A unit's past power at the time of day of each forecast step; NaN where too little is known."""

    lowest: Array
    usual: Array
    """The median."""
    highest: Array
    peak: float
    """The highest power at any time."""
    days: float
    """How much usable history there is."""


def check_forecast(
    site: Site, history: StepHistory, given: GivenForecast | None
) -> tuple[GivenForecast | None, list[Notice]]:
    """The forecast, with the historical median where it is far too optimistic, and warnings.

    A load forecast that is far too high, or a forecast given as a tree, gets a warning but is not changed.
    """
    if given is None or not history.values:
        return given, []
    paths, warnings, mended = _paths_of(site, given), [], {}
    for unit in (unit for unit in site.measured_units if unit.id in paths):
        typical = np.median(paths[unit.id], axis=0)
        seen = _daily_profile(site, unit, history, len(typical))
        too_optimistic, too_pessimistic = _contradictions(unit, typical, seen)
        if too_optimistic.any() and given.tree is None:
            safer = np.maximum(paths[unit.id], seen.usual) if isinstance(unit, Load) else seen.usual
            mended[unit.id] = np.where(too_optimistic, safer, paths[unit.id])
        if (wrong := too_optimistic if too_optimistic.any() else too_pessimistic).any():
            warnings.append(_warning(site, unit, history, typical, seen, wrong, unit.id in mended))
    if given.mean is not None:
        given = given.model_copy(update={"mean": given.mean | {n: p[0].tolist() for n, p in mended.items()}})
    elif given.scenarios is not None:
        scenarios = given.scenarios | {name: members.tolist() for name, members in mended.items()}
        given = given.model_copy(update={"scenarios": scenarios})
    return given, warnings


def _paths_of(site: Site, given: GivenForecast) -> dict[str, Array]:
    """The forecast by unit id, as an array of ensemble members by steps. A tree gives its mean."""
    if given.tree is not None:
        mean = read_tree(site, given.tree).mean_scenario()
        return dict(zip(mean.unit_ids, mean.values[1:].T[:, None], strict=True))
    ensembles = given.scenarios or {name: [path] for name, path in (given.mean or {}).items()}
    return {
        name: np.array([path[: min(map(len, members))] for path in members])
        for name, members in ensembles.items()
    }


def _daily_profile(site: Site, unit: Measured, history: StepHistory, steps: int) -> _DailyProfile:
    series, day = clean_series(site, unit, history), MINUTES_A_DAY // site.step_minutes
    # A curtailed reading does not show how much power was available.
    power = np.where(series.capped, np.nan, series.power)
    days = np.concatenate([np.full(-len(power) % day, np.nan), power]).reshape(-1, day)
    reach = max(1, SAME_TIME_MINUTES // site.step_minutes)
    around = np.sort(np.vstack([np.roll(days, shift, axis=1) for shift in range(-reach, reach + 1)]), axis=0)
    counts = np.isfinite(around).sum(axis=0)
    ranks = np.maximum([0 * counts, counts // 2, counts - 1], 0)
    is_known = np.isfinite(days).sum(axis=0) >= FEWEST_DAYS
    by_time = np.where(is_known, np.take_along_axis(around, ranks, axis=0), np.nan)
    lowest, usual, highest = by_time[:, np.arange(steps) % day]
    peak = float(np.max(series.power, initial=0.0, where=np.isfinite(series.power)))
    return _DailyProfile(lowest, usual, highest, peak, float(np.isfinite(power).sum() / day))


def _contradictions(unit: Measured, given: Array, seen: _DailyProfile) -> tuple[Mask, Mask]:
    """Masks of the steps in which the forecast is far too optimistic for supply, and far too pessimistic."""
    if isinstance(unit, Load):
        too_low = (given < seen.lowest / FAR_FACTOR) & (seen.lowest > NOTICEABLE_SHARE * seen.peak)
        return too_low, (given > FAR_FACTOR * seen.peak) & ~np.isnan(seen.highest)
    is_dark = (seen.highest <= DARK_SHARE * seen.peak) & (seen.peak > 0) & (unit.kind == "solar")
    highest = seen.highest if unit.kind == "solar" else seen.peak
    is_far = given > FAR_FACTOR * highest + NOTICEABLE_SHARE * unit.p_max
    return is_far & (is_dark | (seen.days >= FEWEST_DAYS_OF_WEATHER - 1)), np.zeros(len(given), dtype=bool)


def _warning(
    site: Site,
    unit: Measured,
    history: StepHistory,
    given: Array,
    seen: _DailyProfile,
    wrong: Mask,
    is_mended: bool,
) -> Notice:
    step = int(wrong.argmax())
    outcome = "The plan goes by the history there" if is_mended else "It is planned as given"
    message = (
        f"The forecast of {unit.id} is {given[step]:.4g} {site.power_unit} at "
        f"{local_label(site, history.end + step * step_length(site))}, but its history has only shown "
        f"{seen.lowest[step]:.4g} to {seen.highest[step]:.4g} at that time of day. {outcome}. "
        "Check the forecast's time zone and unit."
    )
    return Notice(code="forecast_contradicts_history", message=message)
