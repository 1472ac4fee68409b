"""Settles the order of day, month and year: whether 03/04 is in March or in April."""

import re
from datetime import date

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.errors import InputError
from solver_core.history.csv_import.documents import DateOrder
from solver_core.history.csv_import.numbers import Cells
from solver_core.history.csv_import.read_log import ReadLog, quoted
from solver_core.history.csv_import.spellings import ORDERS, read_dates

ORDER_NAMES = {"dmy": "day-month-year", "mdy": "month-day-year", "ymd": "year-month-day"}
# Rows of different dates that are at most this far apart count as running on over midnight.
LONGEST_PAUSE_S = 3 * 3_600
_PATTERNS: dict[DateOrder, str] = {
    "dmy": r"dd?\Wmm?\Wyy|tt\Wmm\Wjj",
    "mdy": r"mm?\Wdd?\Wyy",
    "ymd": r"yy\Wmm\Wdd",
}


def midnights(
    dates: Cells, clock_s: Array, lines: Indices, heading: str, given: DateOrder | None, read_log: ReadLog
) -> tuple[Array, str]:
    """The start of each row's date, in seconds since 1970 on its own clock, and the order's name.

    The order is the `given` one, or the one that the time columns' `heading` states, or else inferred.
    """
    readings = [read_dates(text) for text in dates.texts]
    days = {order: np.array([_seconds(one.get(order)) for one in readings])[dates.of_row] for order in ORDERS}
    is_date = np.array([bool(one) for one in readings])[dates.of_row]
    if all(np.array_equal(days["ymd"], other, equal_nan=True) for other in days.values()):
        is_named = is_date.any() and re.search(r"[^\W\d]{3}", dates.text(is_date.argmax()))
        return days["ymd"], "month names" if is_named else ORDER_NAMES["ymd"]
    possible = [order for order in ORDERS if not np.isnan(days[order][is_date]).any()]
    if given is None and not possible:
        raise _mixed_orders(
            dates, lines, [(np.isnan(days[order]) & is_date).argmax() for order in ORDERS[:2]]
        )
    stated = [order for order in possible if re.search(_PATTERNS[order], heading.casefold())]
    if given is None and len(stated) != 1:
        given = _inferred({order: days[order] for order in possible}, dates, clock_s, lines, read_log)
    order = given or stated[0]
    if order not in possible and not read_log.skip_unreadable:
        row = (np.isnan(days[order]) & is_date).argmax()
        raise InputError(
            "date_order",
            f"{quoted(dates.text(row))} in line {lines[row]} is no date in the order {order}. "
            "Change date_order.",
        )
    return days[order], ORDER_NAMES[order]


def _inferred(
    days: dict[DateOrder, Array], dates: Cells, clock_s: Array, lines: Indices, read_log: ReadLog
) -> DateOrder:
    """The order under which the rows run on over most midnights, or else the customary one. Refuses a tie."""
    first, *others = days
    differs = np.any([np.abs(days[order] - days[first]) > 0 for order in days], axis=0)
    if not others or not differs.any():
        return first
    row = differs.argmax()
    example = dates.text(row)
    crossings = {order: _midnights_crossed(day, clock_s) for order, day in days.items()}
    likely = [order for order in days if crossings[order] == max(crossings.values())]
    reason = "only then do the rows run on over midnight"
    if len(likely) > 1:
        likely, reason = _by_custom(likely, example), "that is the custom for this spelling"
    if any(not np.array_equal(days[order], days[likely[0]], equal_nan=True) for order in likely):
        meanings = " or ".join(f"{_day(days[order][row])} ({order})" for order in likely)
        raise InputError(
            "date_order",
            f"The date {quoted(example)} in line {lines[row]} may be {meanings}, and nothing in the file "
            f"settles it. Set date_order to {' or '.join(likely)}.",
        )
    read_log.warn(
        "date_order_inferred",
        f"{quoted(example)} was read as {_day(days[likely[0]][row])}, since {reason}. "
        "If that is wrong, set date_order.",
    )
    return likely[0]


def _by_custom(orders: list[DateOrder], example: str) -> list[DateOrder]:
    """The orders customary for this date. Dots mean day first; only dashes allow a two-digit year first."""
    if "dmy" in orders and re.search(r"\d\. ?\d+\.", example):
        return ["dmy"]
    return orders if re.search(r"\d-\d", example) else [order for order in orders if order != "ymd"]


def _midnights_crossed(days: Array, clock_s: Array) -> int:
    """How often the date changes between two rows that are close in time."""
    return int(np.sum((np.abs(np.diff(days)) > 0) & (np.abs(np.diff(days + clock_s)) <= LONGEST_PAUSE_S)))


def _mixed_orders(dates: Cells, lines: Indices, rows: list[np.intp]) -> InputError:
    month_first, day_first = (f"{quoted(dates.text(row))} in line {lines[row]}" for row in rows)
    return InputError(
        "date_order",
        f"The dates have no one order: {day_first} cannot be month first, "
        f"and {month_first} cannot be day first. Mend them, or set date_order and skip_unreadable.",
    )


def _seconds(day: date | None) -> float:
    return (day - date(1970, 1, 1)).total_seconds() if day else np.nan


def _day(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s").astype("datetime64[D]"))
