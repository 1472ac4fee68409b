"""How far the net load strays within a step, learnt from a history that has a sample every minute or two."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from solver_core.arrays import Array
from solver_core.history.averaging import average_onto_steps
from solver_core.history.cleaning import without_glitches
from solver_core.history.documents import Samples
from solver_core.history.needs import history_steps
from solver_core.history.ranges import to_power
from solver_core.schema import Schema
from solver_core.site.site import Site
from solver_core.site.units import Renewable
from solver_core.time_units import MINUTES_A_DAY

# Samples that are further apart than this show too little of a swing.
LONGEST_SPACING_S = 150.0
# Swings are learnt once there are this many minutes, from the share of them that is most like now.
FEWEST_MINUTES, ALIKE_SHARE = MINUTES_A_DAY, 0.25
# The share of those minutes whose rise may be larger than the one that is covered. Generators alone stay near
# their limit for hours, whereas a storage that forms the grid only passes its own now and then.
UNCOVERED_SHARE, UNCOVERED_WITH_A_STORAGE = 3e-4, 2e-2
# Near its cut-out a turbine may lose all its power at once: from this share of that speed, in the last hour.
STORM_SHARE, STORM_MINUTES = 0.9, 60


class Swings(Schema):
    """The net load's swings in weather like the present, in the site's `power_unit`."""

    rise: float | None = None
    """How far it may leap in a minute, in the site's `power_unit`. Null with too few minutes of history."""
    load_rise: float | None = None
    """The same for the load alone, in the site's `power_unit`."""
    excess: float | None = None
    """How far a step's highest minute usually lies above its mean, in the site's `power_unit`."""
    load_excess: float | None = None
    """The same for the load alone, in the site's `power_unit`."""
    storm: float = 0.0
    """The power of turbines that are near their cut-out, in the site's `power_unit`."""


def learnt_swings(site: Site, samples: Mapping[str, Samples], start: datetime) -> Swings:
    """From the samples before `start`."""
    steps, minutes = history_steps(site), site.step_minutes
    load, renewable, storm = np.zeros(steps * minutes), np.zeros(steps * minutes), 0.0
    # One unit at a time, since the minutes of all a large site's series take hundreds of megabytes.
    for unit in site.measured_units:
        readings = _by_the_minute(site, unit.series, samples.get(unit.series), start, steps * minutes)
        # A series that is only known more coarsely adds no swing, so the others would show too little.
        if readings is None:
            return Swings()
        scaled = unit.scale * readings
        if isinstance(unit, Renewable):
            is_stormy = scaled >= STORM_SHARE * _cut_out(unit)
            renewable += np.where(is_stormy, np.nan, to_power(unit, scaled))
            storm += unit.p_max * bool(is_stormy[-STORM_MINUTES:].any())
        else:
            load += to_power(unit, scaled)
    net_load = (load - renewable).reshape(steps, minutes)
    # Each step is compared with now by the renewables' power in the step before it.
    known = np.isfinite(renewable.reshape(steps, minutes))
    level = np.nan_to_num(renewable).reshape(steps, minutes).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    rises = np.diff(net_load.ravel(), prepend=np.nan).reshape(steps, minutes)[1:]
    usable = np.flatnonzero(np.isfinite(rises).mean(axis=1) > 0.5)
    if len(usable) * minutes < FEWEST_MINUTES:
        return Swings(storm=storm)
    unlike = np.abs(level[usable] - level[-1])
    alike = usable[unlike <= np.quantile(unlike, max(ALIKE_SHARE, FEWEST_MINUTES / minutes / len(usable)))]
    is_buffered = any(storage.forms_grid for storage in site.storages)
    covered = 1 - (UNCOVERED_WITH_A_STORAGE if is_buffered else UNCOVERED_SHARE)
    return Swings(
        rise=max(float(f"{np.nanquantile(rises[alike], covered):.4g}"), 0.0),
        load_rise=max(float(f"{np.nanquantile(np.diff(load), covered):.4g}"), 0.0),
        excess=_usual_excess(net_load[1:][alike]),
        load_excess=_usual_excess(load.reshape(steps, minutes)[1:][alike]),
        storm=storm,
    )


def _usual_excess(steps: Array) -> float:
    """`steps` has a row for each, and a column a minute."""
    return float(f"{np.median(np.nanmax(steps, axis=1) - np.nanmean(steps, axis=1)):.4g}")


def _by_the_minute(
    site: Site, series: str, samples: Samples | None, end: datetime, count: int
) -> Array | None:
    """The series in each of the last minutes, NaN where its samples are far apart. None if all are."""
    if samples is None:
        return None
    times, raw = (side[: np.searchsorted(samples.times, end.timestamp())] for side in samples)
    is_close = np.diff(times, append=end.timestamp()) <= LONGEST_SPACING_S
    if is_close.sum() < FEWEST_MINUTES * 60 / LONGEST_SPACING_S:
        return None
    values = np.where(is_close, without_glitches(site, series, raw), np.nan)
    return average_onto_steps(Samples(times, values), end, count, 1)


def _cut_out(unit: Renewable) -> float:
    curve = unit.wind_curve
    if curve is None:
        return np.inf
    return curve.points[-1][0] if curve.points else curve.cut_out or np.inf
