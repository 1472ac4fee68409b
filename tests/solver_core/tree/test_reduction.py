import numpy as np
import pytest

from solver_core.tree.reduction import fast_forward_selection, medoid


@pytest.mark.parametrize("unit", [1.0, 0.1, 1e6])
def test_ten_points_reduce_to_the_known_two(unit):
    kept, nearest = fast_forward_selection(unit * np.arange(10.0)[:, None], 2)
    assert kept.tolist() == [4, 7]
    assert np.bincount(nearest).tolist() == [6, 4]


def test_selection_agrees_with_its_definition():
    points = np.random.default_rng(0).standard_normal((40, 3))

    def distance(chosen):
        return sum(min(np.linalg.norm(point - points[other]) for other in chosen) for point in points)

    expected = []
    for _ in range(5):
        expected.append(min(range(40), key=lambda added: distance([*expected, added])))
    assert fast_forward_selection(points, 5)[0].tolist() == expected
    assert medoid(points) == expected[0]


def test_equal_points_are_kept_once():
    kept, nearest = fast_forward_selection(np.array([[1.0], [1.0], [3.0], [1.0]]), 4)
    assert (kept.tolist(), nearest.tolist()) == ([0, 2], [0, 0, 1, 0])


def test_thousands_of_points_keep_a_rare_outcome():
    points = np.zeros((5000, 1))
    points[[17, 4001]] = 1.0
    assert np.bincount(fast_forward_selection(points, 3)[1]).tolist() == [4998, 2]
