"""Resamples weather forecasts onto a site's steps, using only those issued by the time a step began."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import datetime, timedelta
from operator import attrgetter

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.site.site import Site
from solver_core.time_units import HOUR_S
from solver_core.weather.documents import LEAD_HOURS, Feed, Issue, Quantity, StepWeather
from solver_core.weather.ranges import without_error_codes

# Forecasts issued longer ago than this are not learnt from.
LEARNT_SPAN = timedelta(days=30)
# A forecast is read at most this far ahead.
LONGEST_REACH_S = 10 * 24 * HOUR_S
# Beside the NEWEST_READ latest issues, one is read for each slot of this length, so that a frequent feed does
# not slow a poll.
SLOT_S = 6 * HOUR_S
NEWEST_READ = 4
# A value holds for at most this long, however wide the gap to the next stamp.
LONGEST_SPACING_S = 6 * HOUR_S
# The time between issues that is assumed while there is only one.
UNKNOWN_INTERVAL_HOURS = 24.0


def quantities_used(site: Site) -> list[Quantity]:
    """The weather quantities on which the site's renewables may depend."""
    kinds = {"wind" if unit.wind_curve else unit.kind for unit in site.renewables}
    wanted: dict[Quantity, set[str]] = {"wind_speed": {"wind", "other"}, "irradiance": {"solar", "other"}}
    return [quantity for quantity, users in wanted.items() if kinds & users]


def worth_reading(issued: Sequence[float]) -> Indices:
    """Which of these rising times of issue to read, by position: the newest few, and each slot's first."""
    slots = np.asarray(issued) // SLOT_S
    is_read = np.diff(slots, prepend=-np.inf) > 0
    is_read[-NEWEST_READ:] = True
    return np.flatnonzero(is_read)


def weather_at(site: Site, feed: Feed, start: datetime, past_steps: int) -> dict[Quantity, StepWeather]:
    """The weather forecasts known at `start`, for `past_steps` steps before it and the steps ahead."""
    known, when = {}, attrgetter("issued")
    for quantity in quantities_used(site):
        issues = feed.get(quantity, ())
        first = bisect_left(issues, (start - LEARNT_SPAN).timestamp(), key=when)
        issues = issues[first : bisect_right(issues, start.timestamp(), key=when)]
        if issues:
            read = [issues[position] for position in worth_reading([issue.issued for issue in issues])]
            known[quantity] = _on_steps(
                quantity, read, start.timestamp(), past_steps, 60.0 * site.step_minutes
            )
    return known


def _on_steps(
    quantity: Quantity, issues: list[Issue], start: float, past_steps: int, step_s: float
) -> StepWeather:
    reach = min(max(issue.times[-1] for issue in issues) + LONGEST_SPACING_S - start, LONGEST_REACH_S)
    starts = start + step_s * np.arange(-past_steps, max(int(reach // step_s), 1))
    notices = np.array(LEAD_HOURS)[:, None] * HOUR_S
    table, issued = np.full((len(notices), len(starts)), np.nan), np.full(len(starts), np.nan)
    for issue in issues:
        if issue is issues[-1]:
            before = table[0, past_steps:].copy()
        span = slice(*np.searchsorted(starts, [issue.issued, issue.times[-1] + LONGEST_SPACING_S]))
        means = step_means(quantity, issue, starts[span], step_s)
        is_known = ~np.isnan(means)
        np.copyto(table[:, span], means, where=is_known & (starts[span] >= issue.issued + notices))
        issued[span][is_known] = issue.issued
    intervals = np.diff([issue.issued for issue in issues]) / HOUR_S
    return StepWeather(
        past=table[:, :past_steps],
        ahead=table[0, past_steps:],
        ahead_before=before,
        lead_hours=(starts - issued)[past_steps:] / HOUR_S,
        age_hours=(start - issues[-1].issued) / HOUR_S,
        interval_hours=float(np.median(intervals)) if len(intervals) else UNKNOWN_INTERVAL_HOURS,
    )


def step_means(quantity: Quantity, issue: Issue, starts: Array, step_s: float) -> Array:
    """An issue's mean in each step that begins at `starts`; NaN if it covers less than half of the step.

    Finer stamps are averaged, and coarser ones interpolated between the middles of their spans.
    """
    times, given = issue.times, without_error_codes(quantity, issue.values)
    is_known = ~np.isnan(given)
    gaps = np.diff(times)
    # Feeds often grow coarser with the lead, so each stamp has its own span.
    spans = np.minimum(np.append(gaps, gaps[-1] if len(gaps) else HOUR_S), LONGEST_SPACING_S)
    if not is_known.any():
        return np.full(len(starts), np.nan)
    parts = int(np.clip(step_s // spans.min(), 1, 60))
    moments = starts[:, None] + step_s * (np.arange(parts) + 0.5) / parts
    values = np.interp(moments, (times + spans / 2)[is_known], given[is_known])
    holder = np.searchsorted(times, moments, side="right") - 1
    is_covered = (holder >= 0) & is_known[holder] & (moments < (times + spans)[holder])
    return np.where(2 * is_covered.sum(axis=1) >= parts, values.mean(axis=1), np.nan)
