"""The look-ahead's cost-to-go: the cost after the tree, given each leaf's energy and running generators."""

import numpy as np

from solver_core.arrays import Indices
from solver_core.lookahead.cost_to_go import CostToGo
from solver_core.optimisation.model.instance import Domain, Instance
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    cost,
    parameter,
    sum_over,
    variable,
    where,
)


def add_cost_to_go(m: Model) -> None:
    """`cost_to_go` lies above each of its leaf's cuts."""
    m.cuts = where(lambda data: np.ones(len(data[_leaves]), dtype=bool), dimensions=1)
    m.cost_to_go = variable(lambda data: Domain(np.bincount(data[_leaves], minlength=data.nodes) > 0))
    m.leaf = parameter(_leaves)
    m.cut_constant = parameter(lambda data: _cuts(data).constant)
    m.cut_per_energy = parameter(lambda data: _cuts(data).per_energy)
    m.cut_if_on = parameter(lambda data: _cuts(data).if_on)

    @m.Constraint(m.cuts)
    def cost_to_go_cut(m: Model, cut: Index) -> Expression:
        leaf = m.leaf[cut]
        stored = sum_over(m.storages, lambda s: m.cut_per_energy[cut, s] * m.energy[leaf, s])
        running = sum_over(m.generators, lambda g: m.cut_if_on[cut, g] * m.on[m.parent[leaf], g])
        return m.cost_to_go[leaf] >= m.cut_constant[cut] + stored + running

    @cost(m)
    def later(n: Index) -> Expression:
        return m.cost_to_go[n]


def _cuts(data: Instance) -> CostToGo:
    assert data.problem.cost_to_go is not None
    return data.problem.cost_to_go


def _leaves(data: Instance) -> Indices:
    """The leaf to which each cut belongs."""
    return np.zeros(0, dtype=np.intp) if data.problem.cost_to_go is None else _cuts(data).node
