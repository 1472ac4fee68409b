"""From samples at any rate to means over steps."""

from datetime import datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver_core.arrays import Array, Indices, Mask
from solver_core.history.documents import Samples
from solver_core.time_units import DAY_S, HOUR_S

# The share of a step that samples must cover. Lower leaves fewer gaps, but trusts means of less data.
LEAST_KNOWN_SHARE = 0.25
LATENESS = 1.5  # A sample this many periods after the last one follows a gap.
# The usual sample period is the median over this many spacings on either side.
NEIGHBOURS = 10


def average_onto_steps(
    samples: Samples, end: datetime, steps: int, step_minutes: int, in_hindsight: bool = False
) -> Array:
    """Time-weighted means over `steps` steps that stop at `end`; NaN where under a quarter is known.

    Samples stamped at or after `end` have no influence, unless `in_hindsight`: then they help to tell
    the sample rate, so that a step's mean does not depend on where the steps stop.
    """
    step_s = 60.0 * step_minutes
    edges = end.timestamp() - step_s * np.arange(steps, -1, -1)
    first, stop = np.searchsorted(samples.times, edges[[0, -1]])
    used = slice(max(0, first - 2 * NEIGHBOURS), stop)
    times, values = samples.times[used], samples.values[used]
    if not len(times) or not steps:
        return np.full(steps, np.nan)
    if (
        len(times) > 3
        and not in_hindsight
        and np.array_equal(times, edges[-1] - step_s * np.arange(len(times), 0, -1))
    ):
        # One sample a step, up to the end, is the usual case and needs no averaging.
        return np.concatenate([np.full(steps, np.nan), values])[-steps:]
    context = samples.times[used.start : stop + 2 * NEIGHBOURS * in_hindsight]
    sample, step, seconds = _overlaps(times, times + durations(context, step_s)[: len(times)], edges)
    known = (seconds > 0) & ~np.isnan(values[sample])
    return _weighted_means(values[sample[known]], seconds[known], step[known], steps, step_s)


def durations(times: Array, step_s: float) -> Array:
    """Seconds for which each sample holds: until the next one or, before a gap, until that was due."""
    spacings = np.diff(times)
    if len(spacings) > 2 and spacings.min() == spacings.max() <= DAY_S:
        return np.full(len(times), spacings[0])
    on_time = np.flatnonzero(_is_on_time(spacings, longest_guess=max(step_s, HOUR_S)))
    lasting = np.append(spacings, np.inf)
    if not len(on_time):
        return np.minimum(lasting, step_s)
    before_gap = np.ones(len(times), dtype=bool)
    before_gap[on_time] = False
    last_three = np.searchsorted(on_time, np.flatnonzero(before_gap))[:, None] - np.arange(1, 4)
    periods = np.sort(spacings[on_time[np.maximum(last_three, 0)]], axis=1)[:, 1]
    lasting[before_gap] = np.minimum(lasting[before_gap], periods)
    return lasting


def _is_on_time(spacings: Array, longest_guess: float) -> Mask:
    """Which spacings are a sample period, not a gap: the steady ones, and those like their neighbours.

    Only a steady spacing can be a period far above `longest_guess` seconds.
    """
    if len(spacings) < 2:
        return spacings < LATENESS * longest_guess
    on_time = _is_steady(spacings, longest_guess)
    doubtful = np.flatnonzero(~on_time)
    width = min(2 * NEIGHBOURS + 1, len(spacings))
    around = sliding_window_view(spacings, width)[np.clip(doubtful - NEIGHBOURS, 0, len(spacings) - width)]
    usual = np.sort(around, axis=1)[:, (width - 1) // 2]
    on_time[doubtful] = spacings[doubtful] < LATENESS * np.minimum(usual, longest_guess)
    return on_time


def _is_steady(spacings: Array, longest_guess: float) -> Mask:
    """Which spacings are one of three alike in a row, or of two at either end."""
    padded = np.r_[min(spacings[1], longest_guess), spacings, min(spacings[-2], longest_guess)]
    shortest = np.minimum(np.minimum(padded[:-2], padded[2:]), spacings)
    longest = np.maximum(np.maximum(padded[:-2], padded[2:]), spacings)
    is_middle = np.r_[False, longest < LATENESS * np.minimum(shortest, DAY_S), False]
    return is_middle[:-2] | is_middle[1:-1] | is_middle[2:]


def _overlaps(starts: Array, stops: Array, edges: Array) -> tuple[Indices, Indices, Array]:
    """For each overlap of a sample and a step, in order of time: both indices, and the seconds shared."""
    inside = np.searchsorted(starts, edges[0])
    is_edge = np.zeros(len(starts) - inside + len(edges), dtype=bool)
    is_edge[np.searchsorted(starts[inside:], edges) + np.arange(len(edges))] = True
    cuts = np.empty(len(is_edge))
    cuts[is_edge], cuts[~is_edge] = edges, starts[inside:]
    step = np.cumsum(is_edge[:-1]) - 1
    sample = inside - 1 + np.arange(len(step)) - step
    seconds = np.minimum(cuts[1:], stops[sample]) - cuts[:-1]
    return sample, step, np.where(sample < 0, 0.0, seconds)


def _weighted_means(values: Array, seconds: Array, step: Indices, steps: int, step_s: float) -> Array:
    # Averaging the departures from one of the step's own values returns a constant exactly.
    reference = np.zeros(steps)
    reference[step] = values
    known_s = np.bincount(step, seconds, steps)
    departure = np.bincount(step, seconds * (values - reference[step]), steps)
    return reference + departure / np.where(known_s >= LEAST_KNOWN_SHARE * step_s, known_s, np.nan)
