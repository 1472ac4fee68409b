"""From raw values to readings that a forecast may learn from. Nothing here raises."""

from dataclasses import dataclass

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.history.documents import StepHistory
from solver_core.history.faults import frozen, newest_jump, run_lengths, spikes
from solver_core.history.ranges import (
    Measured,
    error_codes,
    firm_supply,
    is_two_way,
    rating,
    to_power,
    too_high,
    too_low,
)
from solver_core.site.site import Site
from solver_core.site.units import Load, Renewable

# More too-large values than this in a row point to a wrong `scale`, not to a glitch.
LONGEST_GLITCH = 3  # raw samples
# How near its cap a reading counts as capped. Wider misses less curtailment, but marks uncurtailed steps.
CAP_TOLERANCE, METER_TOLERANCE = 0.03, 0.005  # shares of the cap, and of p_max
# Renewable power above this many times p_max is suspect.
OVERRATED_SHARE = 1.25
# A renewable's change of up to this share of its rating is never a spike.
WEATHER_SWING_SHARE = 0.25
# A load's newest jump is believed up to this many times its earlier peak, or to the firm supply if higher.
BELIEVABLE_RISE = 3.0


@dataclass(frozen=True, eq=False)
class CleanSeries:
    """One load's or renewable's cleaned history. Every array has an element a step."""

    unit: Measured
    readings: Array
    """After `scale` and before any wind curve; NaN where missing or faulty."""
    capped: Mask
    """Where a renewable was curtailed to its cap, so that the reading is a lower bound on what it had."""
    faults: dict[str, Mask]
    """Where each kind of fault lies: `gap`, `sentinel`, `frozen`, `spike`, `negative` and `jump`."""
    oversized: Mask
    """Where the reading was too large for the unit, without being a logger's error code."""

    @property
    def power(self) -> Array:
        return to_power(self.unit, self.readings)


def without_glitches(site: Site, series: str, raw_values: Array) -> Array:
    """Raw samples in time order, with NaN for error codes and for physically impossible values.

    Values that stay too large are kept: they point to a wrong `scale`, which a decision must report.
    """
    raw = np.asarray(raw_values, dtype=float)
    verdicts = [_glitches(site, unit, raw) for unit in site.measured_units if unit.series == series]
    return np.where(np.all(verdicts, axis=0), np.nan, raw) if verdicts else raw


def recent_power(site: Site, history: StepHistory) -> dict[str, Array]:
    """The cleaned history in power, by unit id, with NaN for what is missing or faulty."""
    return {unit.id: clean_series(site, unit, history).power for unit in site.measured_units}


def raw_steps(history: StepHistory, series: str) -> Array:
    """A copy of a series' raw step values, padded in front with NaN to the longest series' length."""
    length = max(map(len, history.values.values()), default=0)
    return _right_aligned(history.values.get(series), length)


def scaled_valid_readings(site: Site, unit: Measured, raw: Array) -> tuple[Array, Mask]:
    """Readings after `scale`, with NaN for the impossible ones; and a mask of those that were too large."""
    values = np.where(error_codes(site, unit, raw), np.nan, raw)
    oversized = too_high(site, unit, values)
    values[oversized] = np.nan
    values[too_low(site, unit, values)] = np.nan
    readings = values * unit.scale + 0.0
    return np.maximum(readings, 0.0) if is_two_way(site, unit) else readings, oversized


def capped_steps(unit: Measured, readings: Array, history: StepHistory) -> Mask:
    """Where a renewable's power was at this controller's cap. A reading above the cap is not capped."""
    if not _logs_power(unit) or unit.id not in history.caps:
        return np.zeros(len(readings), dtype=bool)
    assert isinstance(unit, Renewable)
    caps = _right_aligned(history.caps[unit.id], len(readings))
    at_cap = is_at_cap(unit, np.maximum(readings, 0.0), caps)
    return at_cap & (caps < (1 - METER_TOLERANCE) * unit.p_max)


def is_at_cap(unit: Renewable, power: Array | float, cap: Array | float) -> Mask:
    """Whether the power equals the cap, within a meter's tolerance."""
    return np.abs(power - cap) <= CAP_TOLERANCE * cap + METER_TOLERANCE * unit.p_max


def clean_series(site: Site, unit: Measured, history: StepHistory) -> CleanSeries:
    """A unit's history without its faults, and where they were."""
    raw = raw_steps(history, unit.series)
    if unit.id in history.absent:
        nowhere = np.zeros(len(raw), dtype=bool)
        return CleanSeries(unit, np.zeros(len(raw)), nowhere, {}, nowhere)
    readings, oversized = scaled_valid_readings(site, unit, raw)
    faults = {
        "gap": np.isnan(raw) & np.logical_or.accumulate(~np.isnan(raw)),
        "sentinel": np.isnan(readings) & ~np.isnan(raw),
        "negative": readings < 0,
    }
    readings = np.maximum(readings, 0.0)
    capped = capped_steps(unit, readings, history)
    overrated = (readings > OVERRATED_SHARE * rating(site, unit)) & _logs_power(unit)
    if not np.isnan(readings).all():
        faults["spike"] = (spikes(readings, _ordinary_swing(site, unit)) & ~capped) | _isolated(
            overrated, readings
        )
        readings[faults["spike"]] = np.nan
        faults["frozen"] = frozen(readings, capped | _may_be_flat(site, unit, readings), site.step_hours)
        readings[faults["frozen"]] = np.nan
        doubted, faults["jump"] = _judge_newest(site, unit, readings, capped)
        faults["spike"] |= doubted
        readings[doubted] = np.nan
    return CleanSeries(unit, readings, capped & ~np.isnan(readings), faults, oversized | overrated)


def _logs_power(unit: Measured) -> bool:
    """Whether this is a renewable whose series is a power, not a wind speed."""
    return isinstance(unit, Renewable) and unit.wind_curve is None


def _ordinary_swing(site: Site, unit: Measured) -> float:
    """A change that the weather may bring in one step, however quiet it has been."""
    return 0.0 if isinstance(unit, Load) else WEATHER_SWING_SHARE * rating(site, unit)


def _right_aligned(values: Array | None, length: int) -> Array:
    """The last `length` values, padded in front with NaN if there are fewer."""
    padded = np.full(length, np.nan)
    if values is not None and (shared := min(len(values), length)):
        padded[-shared:] = values[-shared:]
    return padded


def _glitches(site: Site, unit: Measured, raw: Array) -> Mask:
    """Where raw samples are error codes, briefly too high, or too far below zero."""
    coded = error_codes(site, unit, raw)
    values = np.where(coded, np.nan, raw)
    high = too_high(site, unit, values)
    return (
        coded
        | _isolated(high, values * np.sign(unit.scale))
        | too_low(site, unit, np.where(high, np.nan, values))
    )


def _isolated(flags: Mask, values: Array) -> Mask:
    """The flags that are isolated: few in a row, and a small part of the series."""
    if not flags.any() or 4 * flags.sum() > (values > 0).sum():
        return np.zeros_like(flags)
    seen = ~np.isnan(values)
    brief = np.zeros_like(flags)
    brief[seen] = run_lengths(flags[seen]) <= LONGEST_GLITCH
    return flags & brief


def _may_be_flat(site: Site, unit: Measured, readings: Array) -> Mask:
    """Where a flat run is no sign of a frozen sensor."""
    highest = np.fmax.reduce(readings, initial=0.0)
    if isinstance(unit, Load):
        # Doubting a load that has risen above all it ever was would put supply at risk.
        return (readings == 0) | (readings == highest)
    idle = readings <= METER_TOLERANCE * rating(site, unit)
    # An inverter may clip below p_max.
    return idle | (readings >= (1 - CAP_TOLERANCE) * min(highest, unit.p_max)) if _logs_power(unit) else idle


def _judge_newest(site: Site, unit: Measured, readings: Array, capped: Mask) -> tuple[Mask, Mask]:
    """Where the newest reading is a jump that is doubted, and where it is one that is believed.

    Only the next reading tells a spike from a new level. Until then, take the side that keeps supply safe.
    """
    newest = np.zeros(len(readings), dtype=bool)
    change = newest_jump(readings, _ordinary_swing(site, unit))
    steps = np.flatnonzero(~np.isnan(readings))
    if change == 0 or capped[steps[-2:]].any():
        return newest, newest
    newest[steps[-1]] = True
    if isinstance(unit, Load):
        most = max(BELIEVABLE_RISE * readings[steps[:-1]].max(), firm_supply(site))
        believed = change > 0 and readings[steps[-1]] <= most
    else:
        # A leap in wind speed may end in a cut-out.
        believed = change < 0 or unit.wind_curve is not None
    return newest & (not believed), newest & believed
