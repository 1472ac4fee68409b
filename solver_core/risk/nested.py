"""Average value-at-risk, nested over a tree."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.risk.one_step import risk_adjusted_probability
from solver_core.tree.scenario_tree import ScenarioTree


class NestedRisk(NamedTuple):
    to_go: Array
    """For each node, the risk of all the costs after it. That of node 0 is the objective."""
    probability: Array
    """Each node's probability under the worst-case distribution."""


def nested_risk(tree: ScenarioTree, cost: Array, alpha: float) -> NestedRisk:
    """The nested risk of a cost by node: each node's is the AVaR of its children's cost plus their risk."""
    # An extra last node pads the tables of children. It has probability 0, and is never the worst.
    outcome, likelihood = np.append(cost, -np.inf), np.append(tree.conditional_probability, 0.0)
    to_go, weight = np.zeros(len(tree)), np.ones(len(tree) + 1)
    for parents, children in zip(tree.stages[-2::-1], tree.child_tables[::-1], strict=True):
        outcomes = outcome[children]
        if children.shape[1] == 1:
            later = outcomes[:, 0]
        else:
            weight[children] = weights = risk_adjusted_probability(outcomes, likelihood[children], alpha)
            later = (weights * np.where(children < len(tree), outcomes, 0.0)).sum(axis=1)
        to_go[parents] = later
        outcome[parents] += later
    return NestedRisk(to_go, tree.product_from_root(weight[:-1]))
