import numpy as np
import pytest

from solver_core.tree.builder import build_tree
from solver_core.tree.moments import match_moments


def light_wind():
    speeds = 0.3 + 0.1 * np.random.default_rng(0).standard_normal((500, 8, 1)).cumsum(axis=1)
    return speeds.clip(0, 1) ** 3


def test_the_mean_that_the_reduction_loses_comes_back():
    paths = light_wind()
    reduced = build_tree(("wind",), paths, [6, 2])
    matched = match_moments(reduced, paths)
    assert reduced.mean_scenario().values[-1] < 0.8 * paths[:, -1].mean()
    assert matched.mean_scenario().values[1:] == pytest.approx(paths.mean(axis=0))
    assert 0 <= matched.values.min() <= matched.values.max() <= paths.max()


def test_the_tails_regain_spread_but_no_more_than_the_paths_have():
    paths = light_wind()
    reduced = build_tree(("wind",), paths, [6, 2])
    leaves = reduced.stages[-1]
    before, after = (tree.values[leaves].std() for tree in (reduced, match_moments(reduced, paths)))
    assert 1.5 * before < after < paths[:, -1].std()
