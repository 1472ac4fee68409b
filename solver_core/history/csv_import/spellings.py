"""Parses a single date, time of day or UTC offset, in the many ways that files write them."""

import re
import unicodedata
from datetime import date
from typing import NamedTuple

from solver_core.history.csv_import.documents import DateOrder
from solver_core.schema import FIRST_YEAR, LAST_YEAR
from solver_core.time_units import DAY_S

LONGEST_STAMP = 80
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
# How the months begin in English, German, Dutch, French, Spanish, Italian, Portuguese and Scandinavian.
MONTH_STARTS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa|maer",
    "apr|avr|abr",
    "may|mai|mei|mag|maj",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic|des",
)
_MONTH = re.compile("|".join(f"({starts})" for starts in MONTH_STARTS))
_ZONE = r"(?:(?:UTC|GMT) ?)?[-+−]\d\d?(?::?\d\d)?(?::00)?|(?![AP]M\b)[A-Z]{1,5}\b"
_CLOCK = re.compile(
    r"(\d\d?)[:.h](\d\d)(?:[:.](\d\d?)(?:[.,:](\d+))?)? ?(?:([AaPp])\.? ?[Mm]\b\.?)?(?: ?(?:Uhr|h)\b)?"
    rf" ?\(?({_ZONE}|z|utc)?\)?(?: ?\[[\w/+-]+\]| [A-Z]{{3,5}}| \([A-Za-z ]+\))?"
)
_USUAL_STAMP = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[Tt ](\d\d?[:.h]\d\d\S*(?: [AP]M)?)")
_COMPACT_STAMP = re.compile(
    r"(\d{8}|\d{4}-\d\d-\d\d)[Tt _:-]?(\d\d)(?:(-?)(\d\d)(?:\3(\d\d(?:\.\d+)?))?)?(Z|[-+][\d:]+)?"
)
_CLOCK_AT_END = re.compile(
    r"(.*?(?:\d{4}|[-/. 月]\d\d?)[.日]?)(?:,? +(?:at |- )?|[Tt_:,-])(\d\d?[:.h]\d\d.*)"
)
_CLOCK_WITHIN = re.compile(r"(.*?)(?<![\d:])(\d\d?:\d\d[\d:.]*(?: ?[AaPp][Mm])?(?: [A-Z]{3,4})?),? (.*\d)")
_RANGE_END = re.compile(r"(?<=[\dMm]) (?:-|–|to) (?=.*\d:\d\d)")
_NUMERIC_DATE = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?(\d{1,4})(?:[-/.年] ?| )(\d\d?)(?:[-/.月] ?| )(\d{1,4})[.日]?"
)
_OFFSET = re.compile(r"(?:UTC|GMT|Z)? ?(?:([-+−]?)(\d\d?)(?::?([0-5]\d))?(?::00)?)?", re.IGNORECASE)


class Clock(NamedTuple):
    """A time of day."""

    seconds: float
    """Since midnight."""
    zone: str
    """What follows the time: an offset, an abbreviation or nothing."""


def tidied(cell: str) -> str:
    """A cell without a spreadsheet's `="..."` wrapping, full-width digits and odd spaces."""
    return " ".join(unicodedata.normalize("NFKC", cell).split()).removeprefix("=").strip("\"' ")


def split_stamp(cell: str) -> tuple[str, str]:
    """The texts of a stamp's date and time of day, which may be empty. A range gives its start."""
    if usual := _USUAL_STAMP.fullmatch(cell):
        return usual[1], usual[2]
    if len(cell) > LONGEST_STAMP:
        return "", ""
    text = tidied(cell)
    if (dash := _RANGE_END.search(text)) and ":" in text[: dash.start()]:
        text = text[: dash.start()]
    if compact := _COMPACT_STAMP.fullmatch(text):
        day, hours, _, minutes, seconds, zone = compact.groups()
        return day, f"{hours}:{minutes or '00'}:{seconds or '00'}{zone or ''}"
    within = _CLOCK_WITHIN.fullmatch(text)
    if within and read_dates(day := f"{within[1]}{within[3]}"):
        return day, within[2]
    if not read_dates(text) and (at_end := _CLOCK_AT_END.fullmatch(text)):
        return at_end[1], at_end[2]
    return text, ""


def is_stamp(cell: str) -> bool:
    """Whether a cell is a written date, with or without a time of day. Plain numbers are not."""
    if not 6 <= len(cell) <= LONGEST_STAMP or cell.strip().isdigit():
        return False
    day, clock = split_stamp(cell)
    return bool(read_dates(day)) and (not clock or read_clock(clock) is not None)


def read_dates(text: str) -> dict[DateOrder, date]:
    """The date under each order of day, month and year that gives one. An unambiguous one suits all."""
    if len(text) == 8 and text.isdecimal():
        return _under_any_order(text[:4], text[4:6], text[6:])
    numeric = _NUMERIC_DATE.fullmatch(text)
    if not numeric:
        return _with_month_name(text)
    first, second, third = numeric.groups()
    if len(first) == 4:
        return _under_any_order(first, second, third)
    readings = (_date(third, second, first), _date(third, first, second), _date(first, second, third))
    return {order: day for order, day in zip(ORDERS, readings, strict=True) if day}


def read_clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hours, minutes, seconds = int(match[1]), int(match[2]), float(f"{match[3] or 0}.{match[4] or 0}")
    if match[5] and hours <= 12:
        hours = hours % 12 + (12 if match[5] in "Pp" else 0)
    since_midnight = 3600 * hours + 60 * minutes + seconds
    if minutes > 59 or seconds >= 61 or since_midnight > DAY_S:
        return None
    return Clock(since_midnight, match[6] or "")


def read_offset(text: str) -> float | None:
    """Seconds ahead of UTC, from `Z`, `+01:00`, `UTC-9` and the like."""
    match = _OFFSET.fullmatch(text)
    if not text or not match or int(match[2] or 0) > 14:
        return None
    return (-1.0 if match[1] in ("-", "−") else 1.0) * (3600 * int(match[2] or 0) + 60 * int(match[3] or 0))


def _with_month_name(text: str) -> dict[DateOrder, date]:
    """As `read_dates`, for dates such as `3 March 2024`."""
    numbers = re.findall(r"\d+", text)
    if len(numbers) != 2 or re.search(r"[:;|=\t]", text):
        return {}
    words = re.findall(
        "[a-z]{3,}", unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    )
    # The last word, since a weekday may come first, and mardi is not March.
    month = _MONTH.match(words[-1]) if 1 <= len(words) <= 2 else None
    if not month:
        return {}
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    readings = _under_any_order(year, str(month.lastindex), day)
    if readings and len(year) == 2 and (year_first := _date(day, str(month.lastindex), year)):
        readings["ymd"] = year_first
    return readings


def _under_any_order(year: str, month: str, day: str) -> dict[DateOrder, date]:
    reading = _date(year, month, day)
    return dict.fromkeys(ORDERS, reading) if reading else {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else FIRST_YEAR + (int(year) - FIRST_YEAR) % 100
    try:
        return date(full_year, int(month), int(day)) if FIRST_YEAR <= full_year <= LAST_YEAR else None
    except ValueError:
        return None
