"""Random numbers for the paths: evenly spread in the first steps, and correlated across series."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from solver_core.arrays import Array, read_only

# Correlations are shrunk towards zero, as if this many uncorrelated steps had been seen too.
PRIOR_OVERLAP = 30


@lru_cache(maxsize=16)
def even_scores(count: int) -> Array:
    """`count` rising quantiles of the standard normal distribution, each for an equal probability."""
    return read_only(ndtri((np.arange(count) + 0.5) / count))


def correlation(residuals: Sequence[Array]) -> Array:
    """The correlation matrix of the series' residuals, by their normal scores. It is positive definite."""
    scores = np.zeros((len(residuals), len(residuals[0])))
    for row, values in zip(scores, residuals, strict=True):
        seen = ~np.isnan(values)
        if seen.any() and np.ptp(values[seen]) > 0:
            steps = seen.nonzero()[0]
            row[steps[values[steps].argsort()]] = even_scores(len(steps))
    products = scores @ scores.T + PRIOR_OVERLAP * np.eye(len(scores))
    sizes = np.sqrt(np.diag(products))
    return products / np.outer(sizes, sizes)


def normal_scores(
    correlations: Array, samples: int, steps: int, even_steps: int, generator: np.random.Generator
) -> Array:
    """Correlated standard normal draws, as series by samples by steps.

    The first `even_steps` form a Latin hypercube, so that tails and means vary little with the seed. Later
    errors are sums of many draws, whose tails that would not steady. Those draws are only centred.
    """
    independent = generator.standard_normal((len(correlations), steps * samples))
    draws = (np.linalg.cholesky(correlations) @ independent).reshape(-1, steps, samples)
    early, later = draws[:, :even_steps], draws[:, even_steps:]
    np.put_along_axis(early, early.argsort(), even_scores(samples), axis=-1)
    later -= later.mean(axis=-1, keepdims=True)
    return draws.transpose(0, 2, 1)
