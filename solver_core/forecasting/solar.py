"""Solar power: a clear-sky curve learnt from recent days, times a clearness that the weather drives."""

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.forecasting.autoregression import Prior
from solver_core.forecasting.censoring import weather_process
from solver_core.forecasting.process import Model
from solver_core.forecasting.timeline import Timeline
from solver_core.history.faults import run_lengths

PRIOR = Prior(spread=0.3, memory_hours=5.0, overfit_days=1.0)
CLEAR_DAYS = 14
CLEAR_QUANTILE = 0.9
TWILIGHT_SHARE = 0.05  # of the curve's peak
DARK_SHARE = 0.002
CLEAREST = 1.2
WILDEST = 1.5  # a clearness beyond this says only that the curve is too low there
SURELY_CLEAR_DAYS = 2.0
UNSEEN_SHARE = 0.5  # of p_max, at noon
SHORTEST_NIGHT_HOURS = 3.0


def solar_model(power: Array, capped: Mask, timeline: Timeline, p_max: float) -> Model:
    curve = clear_sky(power, capped, timeline, p_max)
    clear = np.resize(curve, len(timeline.local_hour))
    past, ahead = clear[: timeline.past], clear[timeline.past :]
    daylight = past > TWILIGHT_SHARE * curve.max()
    clearness = np.divide(power, past, out=np.full(len(power), np.nan), where=daylight)
    if np.isnan(clearness).all():
        clearness[0] = 0.5
    process = weather_process(np.minimum(clearness, WILDEST), capped, timeline, PRIOR, CLEAREST)
    # A few days may all have been overcast.
    clearest = CLEAREST + (SURELY_CLEAR_DAYS * timeline.day / (~np.isnan(power)).sum()) ** 2
    return Model(process, lambda latent: ahead * np.clip(latent, 0.0, clearest))


def looks_solar(power: Array, timeline: Timeline) -> bool:
    """Whether a series is dark for the same hours every night, and not on most days."""
    days = _by_day(power, timeline.day)
    peaks = np.fmax.reduce(days, axis=1, initial=0.0)
    lit = peaks > TWILIGHT_SHARE * peaks.max()
    dark = _quantile_of_columns(days, CLEAR_QUANTILE) <= 0.01 * peaks.max()
    enough = (~np.isnan(power)).sum() >= 2 * timeline.day and lit.sum() >= max(2, (peaks > 0).sum() / 2)
    night = timeline.steps(SHORTEST_NIGHT_HOURS)
    return bool(enough and np.convolve(np.tile(dark, 2), np.ones(night), "valid").max() == night)


def clear_sky(power: Array, capped: Mask, timeline: Timeline, p_max: float) -> Array:
    """The power of a clear day, for each of the timeline's first 24 hours. The sun ignores clock changes."""
    day = timeline.day
    days = _latest_days(_by_day(power, day))
    curve = _quantile_of_columns(days, CLEAR_QUANTILE)
    hours = np.resize(timeline.local_hour[0] + timeline.step_hours * np.arange(day), day) % 24
    guess = UNSEEN_SHARE * p_max * np.maximum(np.sin((hours - 6) * np.pi / 12), 0.0)
    curve = _completed(curve, guess, timeline)
    curve[curve <= DARK_SHARE * curve.max()] = 0.0
    if capped.any():
        curve = _above_caps(curve, _latest_days(_by_day(np.where(capped, np.nan, power), day)), p_max)
    return curve


def _by_day(values: Array, day: int) -> Array:
    """Days by steps of the day."""
    return np.concatenate([values, np.full(-len(values) % day, np.nan)]).reshape(-1, day)


def _latest_days(days: Array) -> Array:
    """The table with only the latest values of each column."""
    newer = np.cumsum(~np.isnan(days[::-1]), axis=0)[::-1]
    return np.where(newer <= CLEAR_DAYS, days, np.nan)


def _quantile_of_columns(days: Array, share: float) -> Array:
    """NaN for an empty column. Unlike `np.nanquantile`, it does not loop over the columns."""
    rank = np.round(share * ((~np.isnan(days)).sum(axis=0) - 1)).astype(np.intp)
    return np.sort(days, axis=0)[np.maximum(rank, 0), np.arange(days.shape[1])]


def _completed(curve: Array, guess: Array, timeline: Timeline) -> Array:
    """Times of day that were never seen are interpolated if they are few, and else guessed."""
    unseen = np.isnan(curve)
    if not unseen.any():
        return curve
    steps = np.arange(len(curve))
    near = np.interp(steps, steps[~unseen], curve[~unseen], period=len(curve))
    return np.where(run_lengths(unseen) > timeline.steps(2), guess, near)


def _above_caps(curve: Array, free: Array, p_max: float) -> Array:
    """Where caps have cut into the day, continue its flanks with the arc of the sun.

    `free` holds the days' power without the capped steps.
    """
    if not curve.any():
        return curve
    directions = np.exp(2j * np.pi * np.arange(len(curve)) / len(curve))
    from_noon = np.angle(directions / (directions @ np.sqrt(curve) or 1.0))
    sunrise, sunset = from_noon[curve > 0].min(), from_noon[curve > 0].max()
    half_day = (sunset - sunrise) / 2 + np.pi / len(curve)
    arc = np.maximum(np.cos(from_noon - (sunrise + sunset) / 2) - np.cos(half_day), 0.0)
    cut = (arc > 0) & ~(np.fmax.reduce(free, axis=0) >= curve)
    flanks = (arc > 0) & ~cut
    height = curve[flanks] @ arc[flanks] / (arc[flanks] @ arc[flanks]) if flanks.any() else 0.0
    return np.where(cut, np.minimum(np.maximum(height * arc, CLEAREST * curve), p_max), curve)
