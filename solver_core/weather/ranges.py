"""The physically possible range of each weather quantity, to detect error codes and wrong units."""

import numpy as np

from solver_core.arrays import Array
from solver_core.weather.documents import UNITS, Quantity

POSSIBLE: dict[Quantity, tuple[float, float]] = {
    "wind_speed": (-0.5, 60.0),
    "irradiance": (-20.0, 1500.0),
    "temperature": (-90.0, 60.0),
}
LIKELY_UNITS: dict[Quantity, str] = {
    "wind_speed": "km/h, or one component of the wind",
    "irradiance": "J/m², or summed since the time of issue",
    "temperature": "kelvin or °F",
}
# Up to this share, impossible values are taken for error codes. More point to a wrong unit.
SPORADIC_SHARE = 0.1
# The fewest irradiance values from which a low peak is taken as a sign of a wrong unit.
MIN_IRRADIANCE_VALUES = 24
# In W/m². Noon is brighter than the first under any cloud, and a value in kW/m² never is. A peak below the
# second is only noise.
DIMMEST_NOON, NOISE = 1.5, 0.05


def without_error_codes(quantity: Quantity, values: Array) -> Array:
    """The values with impossible ones as NaN, unless so many are impossible that the unit must be wrong."""
    lowest, highest = POSSIBLE[quantity]
    impossible = (values < lowest) | (values > highest)
    return np.where(impossible, np.nan, values) if impossible.mean() <= SPORADIC_SHARE else values


def unit_doubt(quantity: Quantity, values: Array) -> str | None:
    """A warning's text if the values seem to be in the wrong unit, else None."""
    (lowest, highest), known, unit = POSSIBLE[quantity], values[~np.isnan(values)], UNITS[quantity]
    impossible = known[(known < lowest) | (known > highest)]
    if len(impossible) > SPORADIC_SHARE * len(known):
        extreme = impossible[np.abs(impossible).argmax()]
        return f"{quantity} reaches {extreme:g}. It may be in {LIKELY_UNITS[quantity]}. Send {unit}."
    if (
        quantity == "irradiance"
        and len(known) >= MIN_IRRADIANCE_VALUES
        and NOISE < known.max() < DIMMEST_NOON
    ):
        return f"irradiance reaches only {known.max():g}. It may be in kW/m². Send {unit}."
    return None
