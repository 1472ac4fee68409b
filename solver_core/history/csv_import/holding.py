"""Detects and resamples logs that have a row only when the value changes."""

from math import gcd

import numpy as np

from solver_core.errors import InputError
from solver_core.history.averaging import LEAST_KNOWN_SHARE, durations
from solver_core.history.csv_import.decoding import MAX_FILE_LINES
from solver_core.history.csv_import.read_log import ReadLog
from solver_core.history.documents import Samples

# The longest interval of the resampled series. Shorter keeps more detail, but stores more samples.
GRID_MINUTES = 5
# Gaps are questioned once they take this share of the time from the first row to the last.
NOTICEABLE_GAP_SHARE = 0.1
# With fewer rows than this, suspicious gaps get only a warning.
FEWEST_ROWS_TO_REFUSE = 10


def held(series: str, samples: Samples, step_minutes: int) -> Samples:
    """The samples as means over a grid of a few minutes, with each value lasting until the next row."""
    times, values = samples
    grid_s = 60.0 * gcd(GRID_MINUTES, step_minutes)
    ends = np.append(times, times[-1] + durations(times, 60.0 * step_minutes)[-1])
    first, last = np.floor(ends[0] / grid_s), np.ceil(ends[-1] / grid_s)
    if last - first > MAX_FILE_LINES:
        raise InputError(
            "gaps", f"Held from its first row to its last, {series} is too long. Import it in parts."
        )
    edges, seconds, is_known = grid_s * np.arange(first, last + 1), np.diff(ends), ~np.isnan(values)
    known_s, integral = (
        np.diff(np.interp(edges, ends, np.append(0.0, np.cumsum(seconds * each))))
        for each in (is_known, np.where(is_known, values, 0.0))
    )
    means = integral / np.where(known_s >= LEAST_KNOWN_SHARE * grid_s, known_s, np.nan)
    # Where one row spans the whole interval, its value is exact. That keeps error codes recognisable too.
    opening, closing = (
        np.searchsorted(times, edges[:-1], side="right") - 1,
        np.searchsorted(times, edges[1:]) - 1,
    )
    return Samples(edges[:-1], np.where(opening == closing, values[closing], means))


def check_gaps(series: str, samples: Samples, step_s: float, read_log: ReadLog) -> None:
    """Warn of, or refuse, what looks like a log of changes: long gaps, and no value twice in a row."""
    times, values = (side[~np.isnan(samples.values)] for side in samples)
    if len(times) < 3 or (np.diff(values) == 0).any():
        return
    spacings = np.diff(samples.times)
    gap_s = spacings - durations(samples.times, step_s)[:-1]
    if gap_s.sum() <= NOTICEABLE_GAP_SHARE * spacings.sum():
        return
    cause = f"{series} has long gaps, and no row repeats the value before it"
    mend = "If the logger writes a row only when the value changes, set gaps=hold"
    # A finely resolved reading never repeats either. One that keeps returning to a few values would.
    if len(values) >= FEWEST_ROWS_TO_REFUSE and len(np.unique(values)) <= len(values) / 4:
        raise InputError("gaps", f"{cause}. {mend}; if nothing is known in the gaps, gaps=missing.")
    read_log.warn("may_be_on_change", f"{cause}. The gaps count as missing. {mend}.")
