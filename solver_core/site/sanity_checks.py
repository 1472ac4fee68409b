"""Warnings about site figures that are valid but implausible, such as those given in the wrong unit."""

import re
from collections.abc import Iterator

import numpy as np

from solver_core.schema import Notice
from solver_core.site.curves import curve_at
from solver_core.site.fuel import KILOWATTS, full_load_cost, is_in_litres, with_fuel_priced
from solver_core.site.site import Site
from solver_core.site.units import Generator, Renewable, Storage

# Shares of a generator's rating between which its fuel curve should end.
CURVE_ENDS = (0.7, 1.3)
PLAUSIBLE_LITRES_A_KWH = (0.15, 0.8)
# The highest plausible `p_min`, as a share of `p_max`.
HIGHEST_P_MIN_SHARE = 0.75
# The plausible range of hours in which a storage empties at full power.
STORAGE_HOURS = (0.05, 100.0)
# As a share of the capacity. A narrower band may have been given in percent.
NARROWEST_BAND = 0.2
_NAMES_POWER = re.compile(r"power|(?<![a-z])[km]w(?![a-z])", re.IGNORECASE)
_NAMES_SPEED = re.compile(r"speed|(?<![a-z])(m/s|mps)(?![a-z])", re.IGNORECASE)


def sanity_warnings(site: Site) -> list[Notice]:
    messages = [
        *(message for unit in site.generators for message in _of_generator(site, unit)),
        *(message for unit in site.storages for message in _of_storage(site, unit)),
        *(message for unit in site.renewables for message in _of_renewable(site, unit)),
    ]
    return [Notice(code="doubtful_figure", message=message) for message in messages]


def _of_generator(site: Site, unit: Generator) -> Iterator[str]:
    power = site.power_unit
    for name in ("fuel_curve", "fuel_use"):
        if (curve := getattr(unit, name)) and not CURVE_ENDS[0] <= curve[-1][0] / unit.p_max <= CURVE_ENDS[1]:
            yield (
                f"{unit.id} gives at most {unit.p_max:g} {power}, but its {name} ends at "
                f"{curve[-1][0]:g} {power}. "
                "It may be another generator's curve."
            )
    if unit.fuel_use and is_in_litres(site.fuel) and power != "pu":
        litres = curve_at(unit.fuel_use, np.array([unit.p_max]))[0] / (unit.p_max * KILOWATTS[power])
        if not PLAUSIBLE_LITRES_A_KWH[0] <= litres <= PLAUSIBLE_LITRES_A_KWH[1]:
            yield (
                f"{unit.id} would burn {litres:.2g} L a kWh at full load, where diesels burn 0.25 to 0.35. "
                "Check its fuel_use."
            )
    if not full_load_cost(with_fuel_priced(unit, site.fuel)):
        yield (
            f"{unit.id} costs nothing to run, so no fuel would be saved. "
            "Give its costs, or its fuel_use and the fuel's price."
        )
    if HIGHEST_P_MIN_SHARE * unit.p_max < unit.p_min < unit.p_max:
        yield (
            f"{unit.id} would never run below {unit.p_min / unit.p_max:.0%} of its rating; 30 % is usual. "
            "Check its p_min."
        )


def _of_storage(site: Site, unit: Storage) -> Iterator[str]:
    size = f"{unit.capacity:g} {site.energy_unit}"
    if not STORAGE_HOURS[0] <= unit.capacity / unit.p_max <= STORAGE_HOURS[1]:
        yield f"{unit.id} holds {size} and gives {unit.p_max:g} {site.power_unit}. Check the unit of each."
    if unit.band_max - unit.band_min < NARROWEST_BAND * unit.capacity:
        yield (
            f"{unit.id} holds {size}, but would be kept between {unit.band_min:g} and {unit.band_max:g}. "
            f"The band is in {site.energy_unit}, not in percent."
        )


def _of_renewable(site: Site, unit: Renewable) -> Iterator[str]:
    if unit.wind_curve and _NAMES_POWER.search(unit.series):
        yield (
            f"{unit.id} has a wind_curve, so {unit.series} is read as m/s. "
            "If that column is power, remove the curve."
        )
    if not unit.wind_curve and _NAMES_SPEED.search(unit.series):
        yield (
            f"{unit.id} has no wind_curve, so {unit.series} is read as {site.power_unit}. "
            "If it is wind speed, add one."
        )
