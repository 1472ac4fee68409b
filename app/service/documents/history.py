"""What an upload or a deletion of measurements or weather has changed."""

from datetime import datetime
from typing import Literal

from solver_core.schema import Notice, Schema
from solver_core.weather import Quantity


class StoredSeries(Schema):
    """Samples of one series."""

    count: int
    """Those that hold a number."""
    missing: int
    """Those that hold none."""
    first: datetime
    """The earliest stamp."""
    last: datetime
    """The latest stamp."""
    replaced: int = 0
    """In an import, the stored numbers that others take the place of."""


class HistoryChange(Schema):
    """An import or a deletion."""

    action: Literal["import", "delete"]
    made_at: datetime
    key_name: str | None
    """Who did it: an API key's name, or the user of the command line. Null while there are no keys."""
    series: dict[str, StoredSeries]
    """What was stored or deleted."""


class WeatherReport(Schema):
    """What was stored."""

    forecasts: int
    """The number of distinct times of issue."""
    replaced: int
    """How many of them were stored already."""
    first_issued: datetime
    last_issued: datetime
    quantities: list[Quantity]
    warnings: list[Notice] = []
