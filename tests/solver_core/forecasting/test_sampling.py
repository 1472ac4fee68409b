import numpy as np
from numpy.testing import assert_allclose

from solver_core.forecasting.sampling import even_scores, normal_scores


def test_the_first_steps_are_spread_evenly_and_all_are_centred_and_correlated():
    scores = normal_scores(np.array([[1, 0.6], [0.6, 1]]), 500, 40, 8, np.random.default_rng(0))
    assert (np.sort(scores[:, :, :8], axis=1) == even_scores(500)[:, None]).all()
    assert_allclose(scores.mean(axis=1), 0, atol=1e-12)
    for part in scores[:, :, :8], scores[:, :, 8:]:
        assert_allclose(np.cov(part.reshape(2, -1)), [[1, 0.6], [0.6, 1]], atol=0.04)
