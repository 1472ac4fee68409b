"""Average value-at-risk (AVaR, also called CVaR) of one discrete distribution."""

import numpy as np
from numpy.typing import ArrayLike

from solver_core.arrays import Array
from solver_core.errors import InputError


def risk_adjusted_probability(costs: ArrayLike, probabilities: ArrayLike, alpha: float) -> Array:
    """The distribution `q ≤ probabilities / alpha` under which the expected cost is largest.

    Given tables, it returns a distribution for each row.

    >>> risk_adjusted_probability([5, 4, 6, 2], [0.1, 0.2, 0.3, 0.4], alpha=0.5).round(9).tolist()
    [0.2, 0.2, 0.6, 0.0]
    """
    outcomes, likelihood = np.atleast_2d(costs), np.atleast_2d(probabilities)
    worst_first = np.arange(len(outcomes))[:, None], (-outcomes).argsort(axis=1, kind="stable")
    if alpha == 0:
        reached = np.ones(outcomes.shape)
    else:
        reached = np.minimum(likelihood[worst_first].cumsum(axis=1), alpha) / alpha
    reached[:, 1:] -= reached[:, :-1].copy()
    weights = np.empty(outcomes.shape)
    weights[worst_first] = reached
    return weights.reshape(np.shape(costs))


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
