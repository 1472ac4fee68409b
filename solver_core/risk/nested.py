"""Average value-at-risk, nested over a tree."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.risk.average_value_at_risk import risk_adjusted_probability
from solver_core.tree.scenario_tree import ScenarioTree


class NestedRisk(NamedTuple):
    to_go: Array
    """For each node, the risk of all that follows it. That of node 0 is the objective."""
    probability: Array
    """Each node's probability under the worst-case distribution."""


def nested_risk(tree: ScenarioTree, cost: Array, alpha: float) -> NestedRisk:
    """From the leaves back: a node's risk is the AVaR of its children's cost plus their own risk."""
    to_go, weight = np.zeros(len(tree)), np.ones(len(tree))
    for stage in range(tree.horizon, 0, -1):
        nodes = tree.stages[stage]
        if len(nodes) > len(tree.stages[stage - 1]):
            for parent in tree.stages[stage - 1]:
                children = tree.children[parent]
                weight[children] = risk_adjusted_probability(
                    cost[children] + to_go[children], tree.conditional_probability[children], alpha
                )
        np.add.at(to_go, tree.parent[nodes], weight[nodes] * (cost[nodes] + to_go[nodes]))
    for nodes in tree.stages[1:]:
        weight[nodes] *= weight[tree.parent[nodes]]
    return NestedRisk(to_go, weight)
