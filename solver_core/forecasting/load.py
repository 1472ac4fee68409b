"""Load: a daily and weekly shape on the local clock, with errors that linger."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.forecasting.autoregression import Prior, autoregress
from solver_core.forecasting.process import Model
from solver_core.forecasting.profile import human_profile
from solver_core.forecasting.timeline import Timeline
from solver_core.history.faults import jump_size

PRIOR_SPREAD = 0.35  # share of the mean load
PRIOR_MEMORY_HOURS = 8.0
IDLE_LOAD_SHARE = 0.02  # of the site's supply
ROUGHNESS_DOUBT_DAYS = 10.0


def load_model(readings: Array, timeline: Timeline, supply: float) -> Model:
    readings = _at_present_level(readings, timeline)
    level = float(np.nanmean(readings)) or IDLE_LOAD_SHARE * supply
    profile = human_profile(readings / level, timeline)
    anomalies = readings / level - profile[: timeline.past]
    process = autoregress(anomalies, timeline, Prior(PRIOR_SPREAD, PRIOR_MEMORY_HOURS))
    roughness = _roughness(process.residuals, timeline)
    process = replace(
        process,
        mean=process.mean + profile[timeline.past :],
        volatility=process.volatility * roughness[timeline.past :],
    )
    return Model(process, lambda latent: level * latent)


def _roughness(residuals: Array, timeline: Timeline) -> Array:
    """How large the shocks are at each step's time of day, relative to the whole day's."""
    seen = np.flatnonzero(~np.isnan(residuals))
    sizes = np.abs(residuals[seen])
    if not sizes.any():
        return np.ones(len(timeline.local_hour))
    hour = timeline.local_hour.astype(np.intp)
    excess = np.bincount(hour[seen], sizes / sizes.mean() - 1, minlength=24)
    counts = np.bincount(hour[seen], minlength=24)
    excess, counts = (table + (np.roll(table, 1) + np.roll(table, -1)) / 2 for table in (excess, counts))
    return (1 + excess / (counts + ROUGHNESS_DOUBT_DAYS * timeline.steps(1)))[hour]


def _at_present_level(readings: Array, timeline: Timeline) -> Array:
    """The history as if the latest lasting jump had always been there, so that no return is forecast.

    A rise counts at once. A fall may be an outage, and counts only once it has lasted a day.
    """
    steps = np.flatnonzero(~np.isnan(readings))
    seen = readings[steps]
    changes = np.diff(seen)
    jumps = np.flatnonzero((np.abs(changes) > jump_size(seen)) & (np.diff(steps) <= timeline.steps(2)))
    if not jumps.size:
        return readings
    jump, first = changes[jumps[-1]], steps[jumps[-1] + 1]
    after = readings[first : first + timeline.day]
    before = readings[max(0, first - timeline.day) : first]
    shift = _shift(before, after, timeline.day)
    if not 0.5 <= shift / jump <= 2 or (jump < 0 and len(after) < timeline.day):
        return readings
    older = readings[:first]
    moved = older + shift if jump > 0 else older * np.nanmean(after) / np.nanmean(before)
    return np.concatenate([moved, readings[first:]])


def _shift(before: Array, after: Array, day: int) -> float:
    """How far the values after a jump lie from those a day earlier, or else from all just before."""
    if len(before) == day:
        differences = after - before[: len(after)]
        if not np.isnan(differences).all():
            return float(np.nanmedian(differences))
    return float(np.nanmedian(after) - np.nanmedian(before))
