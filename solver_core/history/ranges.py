"""What a series can physically read, and what its readings mean in power."""

from math import copysign

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.site.curves import WindCurve
from solver_core.site.site import Site
from solver_core.site.units import Load, Renewable

Measured = Renewable | Load

# What loggers write for "no reading", without the sign: runs of nines, and the limits of integer types.
ERROR_CODES = np.sort(
    [99.9, 99.99, 255, 999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 99999, 999999, 9999999]
    + [code / divisor for code in (2**15 - 1, 2**15, 2**16 - 1) for divisor in (1, 10, 100)]
    + [2**31 - 1, 2**31, 2**32 - 1]
)
OVERFLOW = 1e30
STRONGEST_WIND = 75.0  # m/s
# A power above this many ratings is impossible: far above any overload, far below a mix-up of W and kW.
MOST_RATINGS = 20.0
# Down to this share of the rating (for a load, of its peak) below zero, a reading counts as zero.
NEGATIVE_NOISE_SHARE = 0.1


def wind_curve_of(unit: Measured) -> WindCurve | None:
    return unit.wind_curve if isinstance(unit, Renewable) else None


def is_two_way(site: Site, unit: Measured) -> bool:
    """Whether another unit reads its series with the opposite sign, as with a net load."""
    return any(other.series == unit.series and other.scale * unit.scale < 0 for other in site.measured_units)


def firm_supply(site: Site) -> float:
    """The most power that the site has without renewables."""
    return sum(unit.p_max for unit in site.generators) + sum(unit.p_max for unit in site.storages)


def rating(site: Site, unit: Measured) -> float:
    """The top of a series' ordinary range, after `scale`: a wind speed, or a power."""
    if isinstance(unit, Load):
        return firm_supply(site) + sum(renewable.p_max for renewable in site.renewables)
    return unit.p_max if unit.wind_curve is None else STRONGEST_WIND / 3


def to_power(unit: Measured, readings: Array) -> Array:
    """Load or available power, from readings after `scale`. NaN stays NaN."""
    if isinstance(unit, Load):
        return np.maximum(readings, 0.0)
    if unit.wind_curve is None:
        return np.clip(readings, 0.0, unit.p_max)
    return unit.p_max * unit.wind_curve.share(readings)


def error_codes(site: Site, unit: Measured, raw: Array) -> Mask:
    """Where values are overflows or loggers' error codes. A code in the usual range counts as a reading."""
    sizes = np.minimum(np.abs(raw), OVERFLOW)
    overflowed, sizes = sizes == OVERFLOW, sizes.round(2)
    coded = ERROR_CODES.take(ERROR_CODES.searchsorted(sizes), mode="clip") == sizes
    if not coded.any():
        return overflowed
    readings = np.abs(raw * unit.scale) if is_two_way(site, unit) else raw * unit.scale
    others = readings[~coded & ~overflowed & ~np.isnan(raw)]
    highest = 1.5 * others.max() if others.size else rating(site, unit)
    return overflowed | (coded & ((readings < 0) | (readings > highest)))


def too_high(site: Site, unit: Measured, raw: Array) -> Mask:
    """Where raw values are above any real wind speed, or far above the unit's rating."""
    highest = STRONGEST_WIND if wind_curve_of(unit) else MOST_RATINGS * rating(site, unit)
    return raw * copysign(1, unit.scale) > highest / abs(unit.scale)


def too_low(site: Site, unit: Measured, raw: Array) -> Mask:
    """Readings further below zero than a meter's offset or a unit's own consumption explains."""
    if is_two_way(site, unit):
        return np.zeros(len(raw), dtype=bool)
    top, raw = rating(site, unit) / abs(unit.scale), raw * copysign(1, unit.scale)
    if isinstance(unit, Load):
        top = min(top, np.fmax.reduce(raw, initial=0.0))
    return raw < -NEGATIVE_NOISE_SHARE * top
