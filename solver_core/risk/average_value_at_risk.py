"""Average value-at-risk."""

import numpy as np
from numpy.typing import ArrayLike

from solver_core.arrays import Array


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
    return float(risk_adjusted_probability(costs, probabilities, alpha) @ np.asarray(costs, dtype=float))
