"""Weather forecasts as callers send them, as they are kept, and as a decision receives them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from solver_core.errors import InputError
from solver_core.limits import MAX_WEATHER_STAMPS
from solver_core.schema import Number, Schema, Table, Timestamp

Quantity = Literal["wind_speed", "irradiance", "temperature"]
UNITS: dict[Quantity, str] = {"wind_speed": "m/s", "irradiance": "W/m²", "temperature": "°C"}
# Lead times at which each past step's forecast is looked up, to learn how the errors grow with the lead.
LEAD_HOURS = (0.0, 12.0, 24.0, 48.0)


class WeatherForecast(Schema):
    """One issue of a weather forecast, at any resolution."""

    issued: Timestamp
    """When the forecast became available. Only steps that start then or later use it."""
    time: Annotated[list[Timestamp], Field(min_length=1, max_length=MAX_WEATHER_STAMPS, fail_fast=True)]
    """The values' time stamps, local if without an offset. Each value is the mean until the next is due."""
    values: Annotated[
        dict[Quantity, Annotated[list[Number | None], Field(max_length=MAX_WEATHER_STAMPS, fail_fast=True)]],
        Field(min_length=1),
    ]
    """A value or null for each stamp: `wind_speed` in m/s, `irradiance` in W/m², `temperature` in °C."""

    @model_validator(mode="after")
    def _has_a_value_for_each_stamp(self) -> Self:
        for quantity, column in self.values.items():
            if len(column) != len(self.time):
                raise InputError(
                    f"values.{quantity}",
                    f"{quantity} has {len(column)} values for {len(self.time)} times. "
                    "Send one for each time, and null where it is missing.",
                )
        return self


class Issue(Schema):
    """One quantity of one weather forecast, as it was issued. Times are in seconds since 1970."""

    issued: float
    times: Table
    """The time stamps, strictly rising."""
    values: Table
    """A value for each stamp; NaN where it is missing."""


Feed = Mapping[Quantity, Sequence[Issue]]
"""Each quantity's issues, oldest first."""


class StepWeather(Schema):
    """The forecasts of one quantity that were known when a step began, as step means. NaN is unknown."""

    past: Table
    """`LEAD_HOURS` by the history's steps: the newest forecast issued at least that long before each."""
    ahead: Table
    """For each step to come, the newest forecast that covers it."""
    ahead_before: Table
    """As `ahead`, but without the newest issue, so that a sudden change can be detected."""
    lead_hours: Table
    """For each step to come, the hours from the issue of its forecast to its start."""
    age_hours: float
    """Hours since the newest issue."""
    interval_hours: float
    """The usual time between issues."""
