"""Checks raw samples for a wrong sign, and for means over too long a time."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.history.averaging import durations
from solver_core.history.documents import Samples
from solver_core.history.ranges import Measured, error_codes, is_two_way, rating, to_power, too_high
from solver_core.schema import Notice
from solver_core.site.site import Site
from solver_core.site.units import Load
from solver_core.time_units import HOUR_S

# A wrong sign is looked for in this much of the newest history.
JUDGED_HOURS = 48.0
# How far below zero a healthy series goes: a share of a renewable's rating, and of a load's peak.
STANDBY_SHARE, OFFSET_SHARE = 0.03, 0.1
# A shorter time below zero is a glitch, which cleaning takes care of.
FEWEST_NEGATIVE_HOURS = 2.0
# A mean over longer than this hides the night, a lull or the evening's peak.
LONGEST_SAMPLE_HOURS = {"solar": 3.0, "other": 3.0, "wind": 6.0, "load": 6.0}


def check_samples(
    site: Site, samples: Mapping[str, Samples], end: datetime
) -> tuple[dict[str, Samples], list[Notice]]:
    """The samples before `end`, with wrong signs mended and coarse renewable samples dropped, and warnings.

    Renewables are checked first, since their power is added back to a net load.
    """
    checked, warnings = {}, []
    for series, unit in {unit.series: unit for unit in site.measured_units}.items():
        if series not in samples:
            continue
        times, raw = (
            side[: np.searchsorted(samples[series].times, end.timestamp())] for side in samples[series]
        )
        checked[series] = Samples(times, raw)
        if not len(times):
            continue
        hours = durations(times, 60.0 * site.step_minutes) / HOUR_S
        for check in (_check_sign, _check_resolution):
            values, message = check(site, unit, checked, hours)
            checked[series] = Samples(times, values)
            warnings += [message] if message else []
    return checked, warnings


def _check_sign(
    site: Site, unit: Measured, samples: Mapping[str, Samples], hours: Array
) -> tuple[Array, Notice | None]:
    """The series' raw values, mended if they seem negated or a net load, and a warning if so."""
    times, raw = samples[unit.series]
    if not (raw * unit.scale < 0).any() or is_two_way(site, unit):
        return raw, None
    is_impossible = error_codes(site, unit, raw) | error_codes(site, unit, -raw) | too_high(site, unit, -raw)
    readings = np.where(is_impossible, np.nan, raw * unit.scale)
    is_load, is_recent = isinstance(unit, Load), times >= times[-1] - JUDGED_HOURS * HOUR_S
    peak = np.max(np.abs(readings), initial=0.0, where=~np.isnan(readings))
    noise = OFFSET_SHARE * peak if is_load else STANDBY_SHARE * rating(site, unit)
    is_negative = readings < -noise
    if hours[is_negative & is_recent].sum() < FEWEST_NEGATIVE_HOURS or is_negative.sum() < 2:
        return raw, None
    mend = f"set the scale of {unit.id} to {-unit.scale:g}"
    if not is_load:
        message = (
            f"{unit.series} reads far below zero, so it seems negated. It counts as zero there. To mend "
            f"it, {mend}."
        )
        return np.where(is_negative, 0.0, raw), Notice(code="history_sign", message=message)
    if _is_one_run(is_negative, readings > noise):
        message = (
            f"{unit.series} reads far below zero, so it seems negated. It counts as positive. To mend it, "
            f"{mend}."
        )
        return np.where(is_negative, -raw, raw), Notice(code="history_sign", message=message)
    gross = np.maximum(readings + _renewable_power(site, samples, times), 0.0) / unit.scale
    message = (
        f"{unit.series} often goes far below zero, so it seems to be a net load. The renewables' history "
        "is added back, and what stays below zero counts as zero. Send the load before any generation is "
        f"taken off, or add a renewable that reads {unit.series} with scale {-unit.scale:g}."
    )
    return np.where(is_impossible, raw, gross), Notice(code="history_sign", message=message)


def _is_one_run(is_negative: Mask, is_positive: Mask) -> bool:
    """Whether the negative readings form one run, as from a reversed meter. A net load's come and go."""
    signs = is_negative[is_negative | is_positive]
    return bool(np.sum(np.diff(signs, prepend=False) & signs) == 1)


def _renewable_power(site: Site, samples: Mapping[str, Samples], times: Array) -> Array:
    """The power of all renewables together, interpolated to these times."""
    power = np.zeros(len(times))
    for unit in site.renewables:
        own = samples.get(unit.series)
        if own is not None and len(own.times):
            values = np.where(error_codes(site, unit, own.values), np.nan, own.values) * unit.scale
            power += np.interp(times, own.times, np.nan_to_num(to_power(unit, values)), left=0.0)
    return power


def _check_resolution(
    site: Site, unit: Measured, samples: Mapping[str, Samples], hours: Array
) -> tuple[Array, Notice | None]:
    """The raw values, and a warning if samples span too long. A renewable's such samples become NaN."""
    raw, is_load = samples[unit.series].values, isinstance(unit, Load)
    longest = max(LONGEST_SAMPLE_HOURS[getattr(unit, "kind", "load")], site.step_hours)
    is_coarse = (hours > longest) & ~np.isnan(raw)
    if not is_coarse.any():
        return raw, None
    treatment = (
        "so its peaks are not known" if is_load else "which cannot say when the power came. They are left out"
    )
    message = (
        f"{unit.series} has samples that each span {hours[is_coarse].max():.3g} hours, {treatment}. "
        "Send hourly or finer ones."
    )
    return raw if is_load else np.where(is_coarse, np.nan, raw), Notice(
        code="history_coarse", message=message
    )
