import numpy as np
import pytest

from solver_core.tree.builder import build_tree


def walks(samples=500, steps=8):
    return 50 + np.random.default_rng(0).standard_normal((samples, steps, 2)).cumsum(axis=1)


@pytest.mark.parametrize(
    ("branching", "widths"),
    [([6, 2], [6, 12, 12, 12]), ([], [1, 1, 1, 1]), ([1, 3], [1, 3, 3, 3]), ([2] * 9, [2, 4, 8, 16])],
)
def test_each_stage_has_its_width_and_all_the_probability(branching, widths):
    tree = build_tree(("a", "b"), walks(steps=4), branching)
    assert [len(nodes) for nodes in tree.stages[1:]] == widths
    for node, children in enumerate(tree.children):
        assert not children or tree.probability[children].sum() == pytest.approx(tree.probability[node])


def test_every_node_holds_a_step_of_some_path():
    paths = walks()
    tree = build_tree(("a", "b"), paths, [6, 2])
    for node in range(1, len(tree)):
        assert (paths[:, tree.stage[node] - 1] == tree.values[node]).all(axis=1).any()


def test_a_lone_outlier_still_branches():
    paths = walks()
    paths[3, 0] = 1000
    tree = build_tree(("a", "b"), paths, [6, 2])
    assert tree.values[tree.stages[1]].max() == 1000
    assert len(tree.stages[2]) == 12


def test_fewer_paths_than_branches_give_one_scenario_each():
    tree = build_tree(("a", "b"), walks(samples=3), [6, 2])
    assert tree.probability[tree.stages[-1]] == pytest.approx([1 / 3] * 3)
