"""The objectives that the search minimises, each as a cost for every column of the compiled model."""

import numpy as np

from solver_core.arrays import Array
from solver_core.optimisation.model.matrices import Matrices

# An all but impossible scenario still deserves a sensible plan, and must not vanish in solver tolerances.
LEAST_WEIGHT = 1e-3
# The per-unit price of waste that the site leaves unpriced: enough to break ties, small beside real costs.
WASTE_PRICE = 1e-4
# The price of unequal charge in interchangeable storages, relative to `WASTE_PRICE`.
UNEVEN_CHARGE_WEIGHT = 0.1
# A violation now counts up to this share more than one at the horizon, so violations are put off.
EARLINESS_WEIGHT = 0.05
# Surplus relative to shed load. Running a generator below its minimum is far better than a blackout.
SURPLUS_WEIGHT = 0.01


def _weights(matrices: Matrices) -> Array:
    """Each node's probability, with every scenario given at least `LEAST_WEIGHT`."""
    tree = matrices.problem.tree
    weights = np.where(matrices.problem.decides, 0.0, np.maximum(tree.probability, LEAST_WEIGHT))
    for nodes in reversed(tree.stages[1:]):
        np.add.at(weights, tree.parent[nodes], weights[nodes])
    return weights


def _earliness(matrices: Matrices) -> Array:
    """For each node, from near 1 in the first step to 0 in the last."""
    tree = matrices.problem.tree
    return 1 - tree.stage / tree.horizon


def _cost_of(matrices: Matrices, name: str, by_node: Array, by_unit: Array | None = None) -> Array:
    """A cost vector that prices the variables called `name` at `by_node` times `by_unit`, and no others."""
    family, cost = matrices.family(name), np.zeros(len(matrices.lower))
    cost[family.column] = by_node[family.node] * (1.0 if by_unit is None else by_unit[family.unit])
    return cost


def risk(matrices: Matrices) -> Array:
    """The nested average value-at-risk, which the model holds in one variable."""
    return _cost_of(matrices, "risk", np.ones(1))


def expected_cost(matrices: Matrices) -> Array:
    """The expected cost, plus a tiny penalty on waste that has no price of its own.

    Among equal plans, that picks the one that curtails, dumps and burns fuel least and latest, and that keeps
    interchangeable storages equally full, though never by charging one from the other.
    """
    plant, waste_price = matrices.problem.plant, WASTE_PRICE * _weights(matrices) * (1 + _earliness(matrices))
    hours = matrices.problem.tree.horizon * plant.site.step_hours
    waste = np.zeros(len(plant.dispatched))
    waste[plant.columns.generators] = waste[plant.columns.dump_loads] = 1.0
    # Using renewable power earns less than dumping it costs, so none is delivered only to be dumped.
    waste[plant.columns.renewables] = -0.5
    return (
        # A chain is a stretch of the tree without branching, and is weighted as its first node is.
        _cost_of(matrices, "chain_cost", _weights(matrices))
        + _cost_of(matrices, "power", waste_price, waste)
        + _cost_of(matrices, "discharge", waste_price)
        + _cost_of(matrices, "on", waste_price)
        + _cost_of(matrices, "uneven", UNEVEN_CHARGE_WEIGHT * waste_price / hours)
    )


def shed_and_surplus_power(matrices: Matrices) -> Array:
    """Expected shed load, where an earlier step and a dearer load count a little more, plus surplus power."""
    site, stage = matrices.problem.plant.site, matrices.problem.tree.stage
    prices, rank = np.unique([load.shed_cost for load in site.loads], return_inverse=True)
    by_node = _weights(matrices) * (1 + EARLINESS_WEIGHT / len(prices) * _earliness(matrices))
    # A later surplus counts less, by the storages' losses, down to a floor. Otherwise it would pay to empty a
    # storage into an early surplus, since refilling it takes up more than that of a later one.
    round_trip = min((s.charge_efficiency * s.discharge_efficiency for s in site.storages), default=1.0)
    fading = np.maximum(round_trip ** (stage - 1.0), SURPLUS_WEIGHT)
    shedding = _cost_of(matrices, "shed", by_node, 1 + rank / len(prices))
    return shedding + _cost_of(matrices, "surplus", SURPLUS_WEIGHT * fading * by_node)


def minimum_times_broken(matrices: Matrices) -> Array:
    """How far generators stop or start within their minimum up and down times."""
    return _expected_slack(matrices, "cut_short")


def lost_reserve(matrices: Matrices) -> Array:
    return _expected_slack(matrices, "reserve_lacking")


def charge_out_of_range(matrices: Matrices) -> Array:
    return _expected_slack(matrices, "out_of_range")


def _expected_slack(matrices: Matrices, slack: str) -> Array:
    """The expected sum of these slack variables, in which an earlier step counts a little more."""
    return _cost_of(matrices, slack, _weights(matrices) * (1 + EARLINESS_WEIGHT * _earliness(matrices)))
