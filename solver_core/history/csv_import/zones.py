"""Finds the time zone of a file's stamps, from the options, the header or a title."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from solver_core.errors import InputError
from solver_core.history.csv_import.layout import Layout
from solver_core.history.csv_import.read_log import ReadLog, quoted
from solver_core.history.csv_import.spellings import read_offset

# Hours ahead of UTC. Abbreviations with several meanings, such as CST, IST and BST, need the zone.
ABBREVIATIONS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9},
}
AMBIGUOUS = ("AST", "ADT", "BST", "CST", "CDT", "IST", "GST", "SST", "NST", "NDT")
_UTC_AND_OFFSET = r"(?<![a-z])(?:UTC|GMT)(?![a-z])(?: ?[-+−] ?\d\d?(?::?\d\d)?)?"
_ZONE_IN_TEXT = re.compile(rf"{_UTC_AND_OFFSET}|[a-z]+/[a-z_]+(?:/[a-z_]+)?", re.IGNORECASE)
_ABOUT_THE_ZONE = re.compile(
    r"time ?_?zone|zeitzone|tijdzone|\b(times|timestamps|stamps) (are )?in\b"
    r"|(time|utc|gmt)[ _]?offset|offset (from|to) (utc|gmt)",
    re.IGNORECASE,
)
_OFFSET_IN_TITLE = re.compile(
    r"(?:zone|offset(?: (?:from|to) (?:utc|gmt))?)(?: ?[(\[]\w+[)\]])?"
    r"[ :=]*(?P<offset>[-+−]?\d+(?:[.,:]\d+)?)",
    re.IGNORECASE,
)


def zone_named(name: str) -> tzinfo | None:
    """An IANA zone or a fixed offset."""
    # A + in a query string arrives as a space, so an offset may come without its sign.
    if (offset := read_offset(name.replace(" ", ""))) is not None:
        return timezone(timedelta(seconds=offset))
    return ZoneInfo(name) if name in available_timezones() else None


def file_zone(layout: Layout, option: str | None, site_zone: tzinfo, read_log: ReadLog) -> tzinfo:
    """The zone that the caller gives, or the stamps' header or a title states, or else the site's."""
    if option:
        if zone := zone_named(option.strip()):
            return zone
        raise InputError(
            "timezone", f"timezone {quoted(option)} is unknown. Use a name like Europe/Oslo, or UTC or UTC+1."
        )
    titles = [" ".join(row.cells)[:300] for row in layout.header.above]
    texts = [time_heading(layout), *filter(_ABOUT_THE_ZONE.search, titles)]
    for text in texts:
        names = _ZONE_IN_TEXT.findall(re.sub(r"(?<=[a-z])(?=UTC|Utc)", " ", text))[:5]
        stated = _OFFSET_IN_TITLE.search(text) if text in titles else None
        # "(UTC+01:00) Europe/Oslo" means the zone, with its summer time.
        for name in sorted(names, key=lambda name: "/" not in name):
            if (zone := zone_named(name)) and not (stated and name.isalpha()):
                return zone
        if stated:
            return _stated_offset(stated)
    abbreviations = [word for text in texts for word in re.findall(r"(?<![A-Z])[A-Z]{3,4}(?![A-Za-z])", text)]
    return _abbreviated(abbreviations, site_zone, read_log)


def _stated_offset(stated: re.Match[str]) -> tzinfo:
    """The fixed offset in a title such as `Time offset (hrs) -9` or `UTC offset: -540 min`."""
    text = stated["offset"].replace("−", "-").replace(",", ".")
    seconds = read_offset(text) if ":" in text or re.fullmatch(r"[-+]?[01]\d{3}", text) else None
    if seconds is None and ":" not in text:
        seconds = float(text) * (60 if re.search(r"\bmin", stated.string, re.IGNORECASE) else 3600)
    if seconds is None or abs(seconds) > 14 * 3600 or seconds % 900:
        raise InputError(
            "timezone",
            f"The title {quoted(stated.string)} gives no offset in hours. Set timezone, such as UTC-9.",
        )
    return timezone(timedelta(seconds=seconds))


def _abbreviated(words: list[str], site_zone: tzinfo, read_log: ReadLog) -> tzinfo:
    """The zone that an abbreviation such as CET among the words means, or else the site's."""
    year = datetime.now(UTC).year
    own = {datetime(year, month, 1, tzinfo=site_zone).tzname() for month in (1, 7)}
    names = list(dict.fromkeys(word for word in words if word in {*ABBREVIATIONS, *AMBIGUOUS, *own}))
    if not names or set(names) == own:
        return site_zone
    name = names[0]
    offset = offset_named(name, site_zone, year)
    if len(names) > 1 or offset is None:
        raise InputError(
            "timezone",
            f"The header gives its times in {'/'.join(names)}, which may mean several zones. "
            "Set timezone to a name like America/Chicago, or to an offset like UTC-6.",
        )
    # CET and its like also name a zone with its summer time. A name with "standard" in it does not.
    zone = site_zone if name in own and not name.endswith("ST") else timezone(timedelta(seconds=offset))
    read_log.warn(
        "zone_in_header",
        f"The header says {name}, so stamps were read in {zone}. If that is wrong, set timezone.",
    )
    return zone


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
