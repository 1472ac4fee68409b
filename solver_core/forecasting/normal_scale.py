"""A normal-score transform: it makes a skewed series nearly normal, and its inverse restores the skew."""

import numpy as np
from scipy.special import ndtr, ndtri

from solver_core.arrays import Array
from solver_core.forecasting.profile import recency_weights
from solver_core.forecasting.step_calendar import StepCalendar

# Points in the transform's table. More are finer and slower.
POINTS = 121
# The normal scores' largest weight. The rest stays linear, so that values beyond those seen stay possible.
NORMAL_SHARE = 0.7
# Of the smoothing kernel, in standard deviations. Wider is steadier, and keeps less of the skew.
BANDWIDTH = 0.15
# The normal scores' weight grows with the days of history, with this time constant.
CONVINCING_DAYS = 3.0
# Beyond the table's ends, the transform goes on with a slope of 1 for this far.
FAR = 100.0


def normal_scale(values: Array, calendar: StepCalendar) -> tuple[Array, Array]:
    """The transform as a table for `np.interp`: rising plain values, and each one's transformed value.

    `values` has NaN for missing.
    """
    steps = np.flatnonzero(~np.isnan(values))
    seen, weights = values[steps], recency_weights(steps, calendar)
    spread = seen.std() + 1e-3
    plain = np.linspace(seen.min() - 3 * spread, seen.max() + 3 * spread, POINTS)
    # Binned, so that the time does not grow with the number of steps.
    mass = np.bincount(np.interp(seen, plain, np.arange(POINTS)).round().astype(np.intp), weights, POINTS)
    below = ndtr((plain[:, None] - plain) / (BANDWIDTH * spread)) @ mass / mass.sum()
    scores = seen.mean() + spread * ndtri(np.clip(below, 1e-3, 1 - 1e-3))
    share = NORMAL_SHARE * (1 - np.exp(-len(np.unique(steps // calendar.day)) / CONVINCING_DAYS))
    normal = share * scores + (1 - share) * plain
    far = np.array([-FAR, FAR])
    return (
        np.insert(plain, [0, POINTS], plain[[0, -1]] + far),
        np.insert(normal, [0, POINTS], normal[[0, -1]] + far),
    )
