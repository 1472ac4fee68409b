"""Sensor faults that show in a series' shape. Every function takes step values with NaN for missing."""

import numpy as np

from solver_core.arrays import Array, Indices, Mask

SHORTEST_FREEZE_HOURS = 3.0
SHORTEST_FREEZE_STEPS = 4
FALSE_FREEZE_CHANCE = 0.01
MOST_REPEATS = 0.8  # a series that repeats more often than this is a staircase by nature
FEWEST_CHANGES = 8
JUMP_FACTOR = 3.0
SMALLEST_JUMP_SHARE = 0.2


def run_lengths(flags: Mask) -> Indices:
    """For each element, the length of the run of true flags that it is in; 0 where false."""
    run = np.cumsum(~flags)
    return np.bincount(run, flags).astype(np.intp)[run] * flags


def frozen(values: Array, may_rest: Mask, step_hours: float) -> Mask:
    """Repeats of one value, for longer than the series' own habit of repeating explains.

    `may_rest` marks values at which a healthy series stays flat, such as zero.
    """
    comparable = np.concatenate([[False], ~np.isnan(np.diff(values))]) & ~may_rest
    repeats = comparable & np.isclose(values, np.roll(values, 1), rtol=1e-9, atol=0)
    lengths = run_lengths(repeats)
    longest = lengths.max(initial=0)
    others = comparable.sum() - longest
    if others < FEWEST_CHANGES:
        return np.zeros(len(values), dtype=bool)
    habit = (repeats.sum() - longest + 1) / (others + 2)
    by_chance = np.log(FALSE_FREEZE_CHANCE / others) / np.log(habit) if habit < MOST_REPEATS else np.inf
    return lengths + 1 >= max(SHORTEST_FREEZE_STEPS, SHORTEST_FREEZE_HOURS / step_hours, by_chance + 1)


def jump_size(seen: Array) -> float:
    """The least change between neighbours that is out of character. `seen` holds no NaN."""
    changes = np.sort(np.abs(np.diff(seen)))
    if len(changes) < FEWEST_CHANGES:
        return np.inf
    # The largest few are left out, for they may be the very jumps.
    large = changes[-1 - max(4, len(changes) // 50)]
    return float(max(JUMP_FACTOR * large, SMALLEST_JUMP_SHARE * np.median(np.abs(seen))))


def spikes(values: Array, smallest: float) -> Mask:
    """Single values that leave the series' range and come straight back."""
    found = np.zeros(len(values), dtype=bool)
    steps = np.flatnonzero(~np.isnan(values))
    seen = values[steps]
    size = max(jump_size(seen), smallest)
    if not 0 < size < np.inf:
        return found
    low, high = _usual_range(seen)
    over_last = seen[:-1] - np.concatenate([seen[1:2], seen[:-2]])
    over_next = seen[:-1] - seen[1:]
    peak = (np.minimum(over_last, over_next) > size) & (seen[:-1] > high)
    dip = (np.maximum(over_last, over_next) < -size) & (seen[:-1] < low)
    found[steps[:-1]] = peak | dip
    return found


def newest_jump(values: Array, smallest: float) -> float:
    """The change into the newest value, if that is a spike or the start of a new level; else 0."""
    seen = values[~np.isnan(values)]
    size = max(jump_size(seen), smallest)
    if not 0 < size < np.inf:
        return 0.0
    low, high = _usual_range(seen)
    change = float(seen[-1] - seen[-2])
    return change if (change > size and seen[-1] > high) or (change < -size and seen[-1] < low) else 0.0


def _usual_range(seen: Array) -> tuple[float, float]:
    ordered = np.sort(seen)
    trimmed = max(2, len(seen) // 50)
    return ordered[trimmed], ordered[-1 - trimmed]
