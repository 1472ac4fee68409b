"""A forecast as it is answered."""

from datetime import datetime

from solver_core.schema import Schema


class UnitForecast(Schema):
    """Mean and percentiles of a unit's power, a value a step."""

    mean: list[float]
    p05: list[float]
    p25: list[float]
    p50: list[float]
    p75: list[float]
    p95: list[float]


class Forecast(Schema):
    time: list[datetime]
    """The start of each step."""
    units: dict[str, UnitForecast]
    """Load and available renewable power, by unit id."""
