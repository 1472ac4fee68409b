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
    spacing = plain[1] - plain[0]
    mass = np.bincount(((seen - plain[0]) / spacing).round().astype(np.intp), weights, POINTS)
    kernel = ndtr(np.arange(1 - POINTS, POINTS) * spacing / (BANDWIDTH * spread))
    below = np.convolve(kernel, mass / mass.sum(), "valid")
    scores = seen.mean() + spread * ndtri(np.clip(below, 1e-3, 1 - 1e-3))
    share = NORMAL_SHARE * (
        1 - np.exp(-np.count_nonzero(np.bincount(steps // calendar.day)) / CONVINCING_DAYS)
    )
    normal = share * scores + (1 - share) * plain
    return _continued(plain), _continued(normal)


def _continued(table: Array) -> Array:
    return np.concatenate([table[:1] - FAR, table, table[-1:] + FAR])
