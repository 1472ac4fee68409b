"""The clock that a file's stamps were read from."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from solver_core.errors import InputError
from solver_core.history.csv_import.findings import Findings, quoted
from solver_core.history.csv_import.layout import Layout
from solver_core.history.csv_import.spellings import read_offset

# Hours ahead of UTC. Abbreviations with several meanings, such as CST, IST and BST, need the zone.
ABBREVIATIONS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9},
}
_UTC_AND_OFFSET = r"(?<![a-z])(?:UTC|GMT)(?![a-z])(?: ?[-+−] ?\d\d?(?::?\d\d)?)?"
_ZONE_IN_TEXT = re.compile(rf"{_UTC_AND_OFFSET}|[a-z]+/[a-z_]+(?:/[a-z_]+)?", re.IGNORECASE)
_ABOUT_THE_ZONE = re.compile(
    r"time ?_?zone|zeitzone|tijdzone|\b(times|timestamps|stamps) (are )?in\b", re.IGNORECASE
)


def zone_named(name: str) -> tzinfo | None:
    """An IANA zone or a fixed offset."""
    # A + in a query string arrives as a space, so an offset may come without its sign.
    if (offset := read_offset(name.replace(" ", ""))) is not None:
        return timezone(timedelta(seconds=offset))
    return ZoneInfo(name) if name in available_timezones() else None


def file_zone(layout: Layout, option: str | None) -> tzinfo | None:
    """The zone that the caller gives, or the stamps' header or a title states."""
    if option:
        if zone := zone_named(option.strip()):
            return zone
        raise InputError(
            "timezone", f"timezone {quoted(option)} is unknown. Use a name like Europe/Oslo, or UTC or UTC+1."
        )
    titles = (" ".join(row.cells)[:300] for row in layout.header.above)
    for text in (time_heading(layout), *filter(_ABOUT_THE_ZONE.search, titles)):
        names = _ZONE_IN_TEXT.findall(re.sub(r"(?<=[a-z])(?=UTC|Utc)", " ", text))[:5]
        # "(UTC+01:00) Europe/Oslo" means the zone, with its summer time.
        for name in sorted(names, key=lambda name: "/" not in name):
            if zone := zone_named(name):
                return zone
    return None


def warn_of_abbreviation(layout: Layout, zone: tzinfo, findings: Findings) -> None:
    """A header's CET or EST may mean that offset all year, or the zone with its summer time."""
    words = re.findall(r"[A-Z]{3,4}", time_heading(layout))
    if name := next((word for word in words if word in ABBREVIATIONS), None):
        findings.warn(
            "zone_in_header",
            f"The header says {name}; stamps were read in {zone}. If that is wrong, set timezone.",
        )


def time_heading(layout: Layout) -> str:
    """All that the header says about the stamps."""
    header = layout.header
    texts = [header.names[position] for position in layout.time]
    texts += [row.cell(position) for row in header.below for position in layout.time]
    return " ".join(text[:200] for text in texts)


def offset_named(name: str, zone: tzinfo, year: int) -> float | None:
    """Seconds ahead of UTC for an offset or an abbreviation, by preference one of the zone's own."""
    for month in (1, 7):
        moment = datetime(year, month, 1, tzinfo=zone)
        if moment.tzname() == name:
            return (moment.utcoffset() or timedelta()).total_seconds()
    return 3600.0 * ABBREVIATIONS[name] if name in ABBREVIATIONS else read_offset(name)
