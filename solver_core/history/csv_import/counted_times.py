"""Stamps written as plain numbers: time since 1970, spreadsheet days, or digits such as 202401311300."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.history.csv_import.numbers import read_numbers
from solver_core.history.csv_import.spellings import read_clock, read_dates, split_stamp
from solver_core.time_units import DAY_S

SPREADSHEET_1970 = 25_569
EARLIEST_S, LATEST_S = 315_532_800, 4_102_444_800  # 1980 and 2100


class Counting(NamedTuple):
    name: str
    per_second: float
    at_1970: float = 0.0

    def seconds(self, counts: Array) -> Array:
        seconds = (counts - self.at_1970) / self.per_second
        return np.where((seconds >= EARLIEST_S) & (seconds < LATEST_S), seconds, np.nan)


DIGITS = Counting("year-month-day", 1.0)
SPREADSHEET = Counting("spreadsheet days", 1 / DAY_S, SPREADSHEET_1970)
COUNTINGS = (
    Counting("seconds since 1970", 1.0),
    Counting("milliseconds since 1970", 1e3),
    Counting("microseconds since 1970", 1e6),
    Counting("nanoseconds since 1970", 1e9),
    SPREADSHEET,
)


def counting_of(cells: list[str]) -> Counting | None:
    """How most of these cells count time, if they do."""
    numbers = [cell.strip() for cell in cells if cell.strip().isdigit()]
    if 2 * len(numbers) > len(cells) and sum(map(_is_digits_of_date, numbers)) > 0.9 * len(numbers):
        return DIGITS
    counts = _counts(cells)
    return next((way for way in COUNTINGS if 2 * np.isfinite(way.seconds(counts)).sum() > len(cells)), None)


def counted_seconds(cells: list[str], counting: Counting) -> Array:
    """Seconds since 1970; for spreadsheet days, on the local clock. NaN for other cells."""
    seconds = counting.seconds(_counts(cells))
    if counting != SPREADSHEET:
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
