import numpy as np
import pytest

from solver_core.risk.nested import nested_risk
from solver_core.tree.scenario_tree import ScenarioTree

TREE = ScenarioTree(
    ("town",), np.array([-1, 0, 0, 1, 1, 2]), np.array([1, 0.5, 0.5, 0.125, 0.375, 0.5]), np.zeros((6, 1))
)
COST = np.array([0, 1, 2, 8, 0, 1.0])


@pytest.mark.parametrize(("alpha", "risk"), [(1, TREE.probability @ COST), (0.5, 1 + 8 / 2), (0, 1 + 8)])
def test_risk_is_taken_node_by_node_from_the_leaves(alpha, risk):
    assert nested_risk(TREE, COST, alpha).to_go[0] == pytest.approx(risk)


def test_the_worst_case_distribution_multiplies_along_a_branch():
    assert nested_risk(TREE, COST, 0.5).probability.tolist() == [1, 1, 0, 0.5, 0.5, 0]
