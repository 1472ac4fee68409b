"""The schemas of a forecast, as the API returns it."""

from datetime import datetime
from typing import TYPE_CHECKING

from pydantic import Field

from solver_core.schema import Schema
from solver_core.tables import table_by_time

if TYPE_CHECKING:
    from pandas import DataFrame


class UnitForecast(Schema):
    """The mean and percentiles of a load, or of a renewable's available power, with a value for each step."""

    mean: list[float]
    """The mean power in each step, in the site's `power_unit`."""
    p05: list[float]
    """The 5th percentile in each step, in the site's `power_unit`."""
    p25: list[float]
    """The 25th percentile in each step, in the site's `power_unit`."""
    p50: list[float]
    """The median in each step, in the site's `power_unit`."""
    p75: list[float]
    """The 75th percentile in each step, in the site's `power_unit`."""
    p95: list[float]
    """The 95th percentile in each step, in the site's `power_unit`."""


class Band(Schema):
    """The mean and the 90 % band of a renewable's available power, with a value for each step."""

    mean: list[float]
    """The mean power in each step, in the site's `power_unit`."""
    p05: list[float]
    """The 5th percentile in each step, in the site's `power_unit`."""
    p95: list[float]
    """The 95th percentile in each step, in the site's `power_unit`."""


class WeatherEffect(Schema):
    """What the weather feed does to a unit's forecast, for each step up to the end of the look-ahead."""

    weight: list[float]
    """The weather feed's share of the forecast in each step. At 0, history alone counts."""
    with_weather: Band
    """The forecast that was used, with the feed at that weight."""
    without_weather: Band
    """The forecast from history alone."""


class Forecast(Schema):
    """The forecast of every load and renewable, step by step."""

    time: list[datetime]
    """The start of each step."""
    units: dict[str, UnitForecast]
    """Load and available renewable power, by unit id, in the site's `power_unit`."""
    weather: dict[str, WeatherEffect] = Field(default={}, exclude_if=lambda effects: not effects)
    """The weather feed's effect, by unit id, from the first step on. Absent unless a feed has weight."""

    def to_frame(self) -> "DataFrame":
        """A row for each step, in UTC, with columns such as `mean.town` and `p95.town`."""
        return table_by_time(self.time, self.units)
