"""Average value-at-risk."""

import numpy as np
from numpy.typing import ArrayLike

from solver_core.arrays import Array
from solver_core.errors import InputError


def risk_adjusted_probability(costs: ArrayLike, probabilities: ArrayLike, alpha: float) -> Array:
    """The distribution `q ≤ probabilities / alpha` under which the expected cost is largest.

    >>> risk_adjusted_probability([5, 4, 6, 2], [0.1, 0.2, 0.3, 0.4], alpha=0.5).round(9).tolist()
    [0.2, 0.2, 0.6, 0.0]
    """
    likelihood = np.asarray(probabilities, dtype=float)
    worst_first = np.argsort(-np.asarray(costs, dtype=float), kind="stable")
    weights = np.zeros_like(likelihood)
    if alpha == 0:
        weights[worst_first[0]] = 1.0
    else:
        weights[worst_first] = (
            np.diff(np.minimum(np.cumsum(likelihood[worst_first]), alpha), prepend=0) / alpha
        )
    return weights


def average_value_at_risk(costs: ArrayLike, probabilities: ArrayLike, alpha: float) -> float:
    """The mean of the worst `alpha` share of outcomes.

    `alpha=1` is the expectation and `alpha=0` the maximum. Other tools call `1 − alpha` the confidence level.

    >>> [round(average_value_at_risk([5, 4, 6, 2], [0.1, 0.2, 0.3, 0.4], alpha), 9) for alpha in (1, 0.5, 0)]
    [3.9, 5.4, 6.0]
    """
    outcomes, likelihood = np.asarray(costs, dtype=float), np.asarray(probabilities, dtype=float)
    if not 0 <= alpha <= 1:
        raise InputError("alpha", f"alpha is {alpha:g}. Give a share from 0 to 1.")
    if outcomes.ndim != 1 or outcomes.shape != likelihood.shape or not np.isfinite(outcomes).all():
        raise InputError("costs", "costs must be a flat list with one finite cost for each probability.")
    if not (likelihood >= 0).all() or abs(likelihood.sum() - 1) > 1e-6:
        raise InputError("probabilities", "probabilities must not be negative, and must add up to 1.")
    return float(risk_adjusted_probability(outcomes, likelihood, alpha) @ outcomes)
