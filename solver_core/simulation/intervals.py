"""Confidence intervals for comparing two controllers on paired samples: the same days, or the same noise."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import stdtrit

from solver_core.arrays import Array

CONFIDENCE = 0.95
# With fewer runs, resamples too often repeat a single run, and so have no spread.
FEWEST_TO_RESAMPLE = 8


class Difference(NamedTuple):
    mean: float
    standard_error: float
    margin: float
    """Half the width of the interval."""


def paired_difference(values: Array, reference: Array, confidence: float = CONFIDENCE) -> Difference:
    """The mean of `values − reference`, with Student's interval."""
    differences = values - reference
    error = float(differences.std(ddof=1) / np.sqrt(len(differences)))
    margin = error * float(stdtrit(len(differences) - 1, (1 + confidence) / 2))
    return Difference(float(differences.mean()), error, margin)


def deviation_ratio(values: Array, reference: Array) -> tuple[float, float, float] | None:
    """The standard deviation of `values` over that of `reference`, and the ends of its bootstrap interval.

    None if there are too few distinct runs to resample.
    """
    if len(np.unique(reference)) < FEWEST_TO_RESAMPLE:
        return None

    def ratio(values: Array, reference: Array, axis: int = -1) -> Array:
        return values.std(axis=axis) / np.maximum(reference.std(axis=axis), np.finfo(float).eps)

    interval = stats.bootstrap(
        (values, reference),
        ratio,
        n_resamples=2000,
        paired=True,
        confidence_level=CONFIDENCE,
        method="percentile",
        random_state=0,
    ).confidence_interval
    return float(ratio(values, reference)), float(interval.low), float(interval.high)
