"""The nested average value-at-risk, as linear constraints."""

import numpy as np

from solver_core.arrays import Indices, Mask
from solver_core.optimisation.model.instance import Domain, Instance, Members
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    members,
    members_by_index,
    parameter,
    sum_over,
    variable,
    where,
)


def add_nested_risk(m: Model) -> None:
    """`risk = min threshold + Σ probability·excess`, with `alpha·excess ≥ outcome − threshold`.

    A chain is a stretch of the tree without branching, indexed by its first node. Along it the risk is a
    plain sum, so only the children of branching nodes need these constraints. At `alpha` 1 none does.
    """
    m.begins_chain = where(_begins_chain, dimensions=1)
    m.is_outcome = where(_is_outcome, dimensions=1)
    m.root = where(lambda _: np.ones(1, dtype=bool), dimensions=1)
    m.chain = members_by_index(
        lambda data: Members.grouped(np.arange(1, data.nodes), data[_chain_of][1:], data.nodes)
    )
    m.branches = members_by_index(_branches)
    m.later_chains = members(lambda data: np.flatnonzero(data[_begins_chain] & ~data[_is_outcome])[1:])
    m.chain_before = parameter(_chain_before)
    m.probability = parameter(lambda data: data.tree.exact_probability)
    m.tail_weight = parameter(
        lambda data: data.tree.conditional_probability / (data.problem.control.alpha or 1.0)
    )
    m.chain_cost = variable(lambda data: Domain(data[_begins_chain], lower=-np.inf))
    m.threshold = variable(lambda data: Domain(data[_branches].size > 0, lower=-np.inf))
    # An outcome at least as likely as alpha can never lie above the threshold.
    m.beyond_threshold = variable(
        lambda data: Domain(
            data[_is_outcome] & (data.tree.conditional_probability < data.problem.control.alpha)
        )
    )
    m.risk = variable(lambda _: Domain(np.ones(1, dtype=bool), lower=-np.inf))

    def outcome(first: Index) -> Expression:
        tail = sum_over(m.branches[first], lambda c: m.tail_weight[c] * m.beyond_threshold[c])
        return m.chain_cost[first] + m.threshold[first] + tail

    @m.Constraint(m.begins_chain)
    def chain_cost_sum(m: Model, first: Index) -> Expression:
        return m.chain_cost[first] == sum_over(
            m.chain[first], lambda n: m.discount[n] * sum(part(n) for part in m.costs)
        )

    @m.Constraint(m.is_outcome)
    def risk_outcome(m: Model, first: Index) -> Expression:
        return outcome(first) <= m.threshold[m.chain_before[first]] + m.beyond_threshold[first]

    @m.Constraint(m.root)
    def risk_sum(m: Model, root: Index) -> Expression:
        return m.risk[root] == outcome(root) + sum_over(
            m.later_chains, lambda c: m.probability[c] * m.chain_cost[c]
        )


def _begins_chain(data: Instance) -> Mask:
    parent = data.parent[:-1]
    return (np.bincount(parent)[parent] > 1) | (parent == data.nodes)


def _is_outcome(data: Instance) -> Mask:
    return data[_begins_chain] & data.is_step[:, 0] & (data.problem.control.alpha < 1)


def _chain_of(data: Instance) -> Indices:
    """For each node, the first node of its chain."""
    first = np.where(data[_begins_chain], np.arange(data.nodes), data.tree.parent)
    while not data[_begins_chain][first].all():
        first = first[first]
    return first


def _chain_before(data: Instance) -> Indices:
    return data[_chain_of][data.tree.parent]


def _branches(data: Instance) -> Members:
    """For each chain, the outcomes that follow its last node."""
    outcomes = np.flatnonzero(data[_is_outcome])
    return Members.grouped(outcomes, data[_chain_before][outcomes], data.nodes)
