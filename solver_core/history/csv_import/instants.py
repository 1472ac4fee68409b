"""Converts the clock readings of a file's rows to UTC, and reports oddities at clock changes.

`wall` holds the readings as seconds since 1970, as if the clock showed UTC.
"""

from datetime import UTC, datetime, tzinfo

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.errors import InputError
from solver_core.history.csv_import.numbers import distinct
from solver_core.history.csv_import.read_log import ReadLog, quoted
from solver_core.history.csv_import.zones import offset_named, zone_named
from solver_core.history.stamps import from_wall_clock, wall_clock_readings

MOST_ZONES = 100


def instants(wall: Array, stated: np.ndarray, lines: Indices, zone: tzinfo, marks_end: bool) -> Array:
    """Seconds since 1970, by the offset that a row states or else in `zone`. NaN in a skipped hour."""
    names = distinct(stated)
    if len(names.texts) > MOST_ZONES:
        raise InputError("time_column", f"The stamps state over {MOST_ZONES} time zones. Write them in one.")
    times = np.empty(len(wall))
    for index, name in enumerate(names.texts):
        rows = names.of_row == index
        offset = offset_named(name, zone, datetime.fromtimestamp(wall[rows][0], UTC).year)
        if offset is not None:
            times[rows] = wall[rows] - offset
        elif own_zone := (zone_named(name) if name else zone):
            times[rows] = _from_local(wall[rows], own_zone, marks_end)
        else:
            raise InputError(
                "timezone",
                f"Line {lines[rows][0]} gives its time in {quoted(name)}, which is no offset and no name for "
                f"the time in {zone}. Set timezone to a zone that uses it.",
            )
    return times


def _from_local(wall: Array, zone: tzinfo, marks_end: bool) -> Array:
    times = from_wall_clock(wall, zone)
    if not marks_end:
        return times
    # An interval that ends as the clock changes may be stamped by the old clock.
    by_old_clock = from_wall_clock(wall - 1, zone) + 1
    both = (
        np.where(np.isnan(one), other, one) for one, other in ((times, by_old_clock), (by_old_clock, times))
    )
    return max(both, key=lambda reading: len(np.unique(reading)))


def account_for_skipped_hour(
    wall: Array, skipped: Mask, has_value: Mask, lines: Indices, zone: tzinfo, read_log: ReadLog
) -> None:
    """Skip empty rows in an hour that the clock skipped. A value there suggests a wrong zone: unreadable."""
    read_log.skip(
        "skipped_hour", "The clock skipped this time, and the row is empty.", lines[skipped & ~has_value]
    )
    if (rows := skipped & has_value).any():
        cause = (
            f"Line {lines[rows][0]} is stamped {_label(wall[rows][0])}, a time that clocks in {zone} "
            "skipped, so the file seems to keep another clock."
        )
        read_log.unreadable(
            "skipped_hour", lines[rows], cause, "Set timezone, such as UTC or UTC+1", "timezone"
        )


def warn_of_single_pass(wall: Array, times: Array, zone: tzinfo, read_log: ReadLog) -> None:
    """Warn if the hour that repeats when clocks go back is in the file only once: the zone may be wrong."""
    first, second = wall_clock_readings(wall, zone)
    doubled = second > first
    if doubled.any() and not (times == second)[doubled].any() and wall.max() > wall[doubled].max():
        read_log.warn(
            "doubled_hour_once",
            f"Clocks in {zone} showed {_label(wall[doubled][0])} twice, but the file has it once. "
            "If the file keeps another clock, import it with timezone set.",
        )


def _label(wall: float) -> str:
    return datetime.fromtimestamp(wall, UTC).strftime("%Y-%m-%d %H:%M")
