"""Stamps written as plain numbers: time since 1970, spreadsheet days, or digits such as 202401311300."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.history.csv_import.numbers import read_numbers
from solver_core.history.csv_import.spellings import read_clock, read_dates, split_stamp
from solver_core.time_units import DAY_S

# The day number of 1 January 1970 in a spreadsheet.
SPREADSHEET_1970 = 25_569
EARLIEST_S, LATEST_S = 315_532_800, 4_102_444_800  # 1980 and 2100


class NumericTimeFormat(NamedTuple):
    """A way of writing time as a number: its counts a second, and its count at the start of 1970."""

    name: str
    per_second: float
    at_1970: float = 0.0

    def seconds(self, counts: Array) -> Array:
        """Seconds since 1970; NaN outside the years 1980 to 2099."""
        seconds = (counts - self.at_1970) / self.per_second
        return np.where((seconds >= EARLIEST_S) & (seconds < LATEST_S), seconds, np.nan)


DIGITS = NumericTimeFormat("year-month-day", 1.0)
SPREADSHEET = NumericTimeFormat("spreadsheet days", 1 / DAY_S, SPREADSHEET_1970)
NUMERIC_FORMATS = (
    NumericTimeFormat("seconds since 1970", 1.0),
    NumericTimeFormat("milliseconds since 1970", 1e3),
    NumericTimeFormat("microseconds since 1970", 1e6),
    NumericTimeFormat("nanoseconds since 1970", 1e9),
    SPREADSHEET,
)


def numeric_format_of(cells: list[str]) -> NumericTimeFormat | None:
    """The numeric time format that most of these cells have, if any."""
    numbers = [cell.strip() for cell in cells if cell.strip().isdigit()]
    if 2 * len(numbers) > len(cells) and sum(map(_is_digits_of_date, numbers)) > 0.9 * len(numbers):
        return DIGITS
    counts = _counts(cells)
    return next(
        (way for way in NUMERIC_FORMATS if 2 * np.isfinite(way.seconds(counts)).sum() > len(cells)), None
    )


def counted_seconds(cells: list[str], time_format: NumericTimeFormat) -> Array:
    """Seconds since 1970; for spreadsheet days, on the local clock. NaN for other cells."""
    seconds = time_format.seconds(_counts(cells))
    if time_format != SPREADSHEET:
        return np.round(seconds, 3)
    # Days with a few decimals miss their minute: with five, by up to 0.43 s.
    decimals = max(len(cell.strip().replace(",", ".").partition(".")[2]) for cell in cells)
    minutes = 60 * np.round(seconds / 60)
    on_minutes = not np.any(np.abs(seconds - minutes) > 0.51 * DAY_S * 10.0**-decimals)
    return minutes if on_minutes else np.round(seconds)


def _counts(cells: list[str]) -> Array:
    numbers = read_numbers(cells)
    return np.fmin(numbers.with_point, numbers.with_comma)[numbers.cells.of_row]


def _is_digits_of_date(cell: str) -> bool:
    day, clock = split_stamp(cell)
    return day[:2] in ("19", "20") and bool(read_dates(day)) and (not clock or read_clock(clock) is not None)
