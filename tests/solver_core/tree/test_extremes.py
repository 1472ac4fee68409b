import numpy as np
import pytest

from solver_core.site.control import Control
from solver_core.tree.extremes import extreme_paths, with_extremes
from solver_core.tree.scenario_tree import ScenarioTree

CHAIN = ScenarioTree.chain(("town",), np.array([[5.0], [5.0], [5.0]]))


def test_extremes_pair_low_renewables_with_high_load_and_span_the_first_step():
    paths = np.broadcast_to(np.arange(1001.0)[:, None, None], (1001, 2, 2))
    scarce, plentiful = extreme_paths(paths, np.array([[1.0, 1.0], [2.0, 1200.0]]), np.array([False, True]))
    assert scarce.tolist() == [[1, 1200], [5, 995]]
    assert plentiful.tolist() == [[995, 1], [995, 5]]


def test_each_extreme_has_the_probability_of_one_sample():
    tree = with_extremes(CHAIN, (np.full((3, 1), 9.0), np.full((3, 1), 1.0)), Control())
    assert tree.parent.tolist() == [-1, 0, 0, 0, 1, 2, 3, 4, 5, 6]
    assert tree.probability[-3:] == pytest.approx([0.996, 0.002, 0.002])


def test_an_extreme_shares_the_steps_that_the_tree_has_but_never_branches_late():
    soon, late = np.array([[5.0], [9.0], [9.0]]), np.array([[5.0], [5.0], [1.0]])
    tree = with_extremes(CHAIN, (soon, late), Control())
    assert tree.parent.tolist() == [-1, 0, 1, 1, 2, 3]
    assert tree.probability == pytest.approx([1, 1, 0.998, 0.002, 0.998, 0.002])
