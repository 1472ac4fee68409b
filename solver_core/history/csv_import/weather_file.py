"""Reads weather forecasts from a table with one row for each pair of issue time and forecast time."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from solver_core.arrays import Array, Indices
from solver_core.errors import InputError
from solver_core.history.csv_import.decoding import decoded_lines
from solver_core.history.csv_import.header import key
from solver_core.history.csv_import.numbers import distinct, only_mark, read_numbers, values_of
from solver_core.history.csv_import.read_log import listed, quoted
from solver_core.history.csv_import.reader import MOST_UNPACKED_BYTES
from solver_core.history.csv_import.rows import Row, find_delimiter, rows_of, unwrapped
from solver_core.history.csv_import.units import name_and_unit, unit_named
from solver_core.history.csv_import.unpacking import unpacked
from solver_core.limits import MAX_WEATHER_ISSUES, MAX_WEATHER_STAMPS
from solver_core.schema import Notice, Timestamp
from solver_core.site.site import Site
from solver_core.weather.documents import UNITS, Issue, Quantity
from solver_core.weather.issues import issues_of

STAMPS = ("issued", "time")
MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
# The advice on columns that messages end with.
WEATHER_COLUMNS_ADVICE = "Name the columns issued, time, and any of wind_speed, irradiance and temperature."
_TIMESTAMP = TypeAdapter[datetime](Timestamp)


class WeatherFile(NamedTuple):
    feed: dict[Quantity, list[Issue]]
    warnings: list[Notice]


def read_weather_file(content: bytes, site: Site, most_bytes: int = MOST_UNPACKED_BYTES) -> WeatherFile:
    """Read the forecasts in a CSV file, a workbook, a zip or a gzip.

    Times are ISO 8601. Those without an offset are in the site's time zone.
    """
    content, is_sheet = unpacked(content, None, most_bytes)
    text = unwrapped(decoded_lines(content, "utf-8" if is_sheet else None, [])[0])
    delimiter = find_delimiter(text, None)
    rows = (Row(*row) for row in rows_of(text, delimiter) if "".join(row[1]).strip())
    header = next((row for row in rows if set(STAMPS) <= {_name(cell) for cell in row.cells}), None)
    if header is None:
        raise InputError("file", f"No line names the columns issued and time. {WEATHER_COLUMNS_ADVICE}")
    positions, warnings = _positions(header)
    columns: dict[str, list[str]] = {name: [] for name in positions}
    numbers = []
    for row in rows:
        if row.cells != header.cells and not row.cell(0).startswith("#"):
            _check_width(row, header, max(positions.values()))
            numbers.append(row.line)
            for name, position in positions.items():
                columns[name].append(row.cell(position))
    if not numbers:
        raise InputError("file", "The file has no row below its header. Export it again.")
    lines = np.array(numbers)
    issued, times = (_stamps(name, columns[name], lines) for name in STAMPS)
    return WeatherFile(_feed(site, issued, times, _values(columns, lines, delimiter)), warnings)


def _name(cell: str) -> str | None:
    """The known column that a header cell names, if any."""
    plain = key(name_and_unit(cell.lstrip("# "))[0])
    return next((name for name in (*STAMPS, *UNITS) if key(name) == plain), None)


def _positions(header: Row) -> tuple[dict[str, int], list[Notice]]:
    """The position of each known column, and a warning about the others."""
    positions: dict[str, int] = {}
    for position, cell in enumerate(header.cells):
        if (name := _name(cell)) is not None:
            if name in positions:
                raise InputError("file", f"Two columns are named {name}. Remove one.")
            positions[name] = position
    if len(positions) == len(STAMPS):
        raise InputError(
            "file", f"No weather is among the columns {listed(header.cells)}. {WEATHER_COLUMNS_ADVICE}"
        )
    for quantity, unit in UNITS.items():
        heading = header.cell(positions[quantity]) if quantity in positions else ""
        if name_and_unit(heading)[1] not in (None, unit, unit_named(unit)):
            raise InputError(quantity, f"The column {quoted(heading)} is not in {unit}. Convert it.")
    others = [cell for at, cell in enumerate(header.cells) if cell.strip() and at not in positions.values()]
    message = f"These columns are not read: {listed(others)}. {WEATHER_COLUMNS_ADVICE}"
    return positions, [Notice(code="weather_unused", message=message)] if others else []


def _check_width(row: Row, header: Row, last_read: int) -> None:
    if len(row.cells) <= last_read or "".join(row.cells[len(header.cells) :]).strip():
        raise InputError(
            "file",
            f"Line {row.line} has {len(row.cells)} cells, and the header {len(header.cells)}. "
            "Mend or remove the line.",
        )


def _stamps(name: str, column: list[str], lines: Indices) -> list[datetime]:
    cells, read = distinct(column), []
    for text in cells.texts:
        try:
            # Spreadsheets drop the hour at midnight.
            read.append(_TIMESTAMP.validate_python(f"{text}T00:00" if len(text) == 10 else text))
        except ValidationError:
            raise InputError(
                name,
                f"{name} in line {lines[column.index(text)]} is {quoted(text)}. "
                "Write times as 2017-02-14T09:00:00Z, or without the Z in the site's zone.",
            ) from None
    return [read[index] for index in cells.of_row]


def _values(columns: dict[str, list[str]], lines: Indices, delimiter: str) -> dict[Quantity, Array]:
    read = {quantity: read_numbers(columns[quantity]) for quantity in UNITS if quantity in columns}
    values = {}
    for quantity, numbers in read.items():
        for text, is_number, unit in zip(numbers.cells.texts, numbers.is_number, numbers.units, strict=True):
            if unit not in ("", unit_named(UNITS[quantity])) or not (is_number or text.lower() in MISSING):
                raise InputError(
                    quantity,
                    f"{quantity} in line {lines[columns[quantity].index(text)]} is {quoted(text)}. "
                    f"Give a number in {UNITS[quantity]}, or leave the cell empty.",
                )
        try:
            values[quantity] = values_of(numbers, lines, only_mark(read.values()), delimiter == ",")
        except InputError as error:
            doubt = error.message.partition(" Set ")[0]
            raise InputError(quantity, f"{doubt} Write numbers without a thousands separator.") from None
    return values


def _feed(
    site: Site, issued: list[datetime], times: list[datetime], values: dict[Quantity, Array]
) -> dict[Quantity, list[Issue]]:
    """The rows grouped into forecasts: for each quantity, one for each time of issue, oldest first."""
    rows_of_issue: dict[datetime, list[int]] = {}
    for row, time in enumerate(issued):
        rows_of_issue.setdefault(time, []).append(row)
    if len(rows_of_issue) > MAX_WEATHER_ISSUES:
        raise InputError("issued", f"The file has over {MAX_WEATHER_ISSUES:,} forecasts. Send it in parts.")
    found: dict[Quantity, dict[float, Issue]] = {}
    for time, rows in rows_of_issue.items():
        if len(rows) > MAX_WEATHER_STAMPS:
            raise InputError(
                "time",
                f"The forecast issued {time.isoformat()} has {len(rows):,} times. "
                f"Give at most {MAX_WEATHER_STAMPS:,}.",
            )
        columns = {quantity: column[rows] for quantity, column in values.items()}
        for quantity, issue in issues_of(site, time, [times[row] for row in rows], columns).items():
            if found.setdefault(quantity, {}).setdefault(issue.issued, issue) is not issue:
                raise InputError("issued", f"issued {time.isoformat()} is written in two ways. Keep to one.")
    return {quantity: [issues[time] for time in sorted(issues)] for quantity, issues in found.items()}
