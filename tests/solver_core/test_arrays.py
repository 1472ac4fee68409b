import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solver_core.arrays import flat_argsort, quantiles


@pytest.mark.parametrize("method", ["linear", "hazen"])
@pytest.mark.parametrize("count", [1, 2, 7, 200])
def test_quantiles_are_numpys(method, count):
    values, shares = np.random.default_rng(count).normal(size=(count, 3, 2)), [0, 0.05, 0.5, 0.95, 1]
    assert_allclose(quantiles(values, shares, method), np.quantile(values, shares, axis=0, method=method))


def test_flat_positions_sort_the_last_axis():
    values = np.random.default_rng(0).normal(size=(3, 4, 5))
    assert_array_equal(values.take(flat_argsort(values)), np.sort(values))
