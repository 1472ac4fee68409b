"""A forecast as it is answered."""

from datetime import datetime
from typing import TYPE_CHECKING

from pydantic import Field

from solver_core.schema import Schema
from solver_core.tables import table_by_time

if TYPE_CHECKING:
    from pandas import DataFrame


class UnitForecast(Schema):
    """Mean and percentiles of a unit's power, a value a step."""

    mean: list[float]
    p05: list[float]
    p25: list[float]
    p50: list[float]
    p75: list[float]
    p95: list[float]


class Band(Schema):
    mean: list[float]
    p05: list[float]
    p95: list[float]


class WeatherEffect(Schema):
    """What the weather feed does to a unit's forecast, for each step up to the end of the look-ahead."""

    weight: list[float]
    """From 0, for history alone, to 1."""
    with_weather: Band
    without_weather: Band


class Forecast(Schema):
    time: list[datetime]
    """The start of each step."""
    units: dict[str, UnitForecast]
    """Load and available renewable power, by unit id."""
    weather: dict[str, WeatherEffect] = Field(default={}, exclude_if=lambda effects: not effects)
    """By unit id, from the first step on. Absent unless a feed has weight."""

    def to_frame(self) -> "DataFrame":
        """A row for each step, in UTC, with columns such as `mean.town` and `p95.town`."""
        return table_by_time(self.time, self.units)
