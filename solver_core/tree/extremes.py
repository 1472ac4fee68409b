"""The two unlikely scenarios that keep a plan safe beyond what the reduced tree shows."""

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.site.control import Control
from solver_core.tree.scenario_tree import ScenarioTree

# The quantile at which the extremes lie. A smaller one guards against rarer errors, and needs more headroom.
TAIL_QUANTILE = 0.005
# The most probability that an extreme gets, so that with few samples it does not dominate the cost.
HIGHEST_PROBABILITY = 0.05
# The least that it gets with the look-ahead. Storages then run close to their band's ends, so the extremes
# must also represent the tails that the reduction cuts off, in which the band is left.
LOOKAHEAD_PROBABILITY = 0.01


def extreme_paths(paths: Array, first_steps: Array, is_load: Mask) -> tuple[Array, Array]:
    """Two paths, as steps by units: low renewables with high load, and the reverse.

    Each step takes the paths' 0.5 % and 99.5 % quantiles. The first step, whose setpoints the plant will get,
    is widened to cover `first_steps`: more powers that may occur in it, as rows by units.
    """
    beyond = int(TAIL_QUANTILE * (len(paths) - 1))
    low, high = np.sort(paths, axis=0)[[beyond, -1 - beyond]]
    first = np.vstack([low[0], high[0], first_steps])
    low[0], high[0] = first.min(axis=0), first.max(axis=0)
    return np.where(is_load, high, low), np.where(is_load, low, high)


def with_extremes(tree: ScenarioTree, extremes: tuple[Array, Array], control: Control) -> ScenarioTree:
    """The tree with the extreme paths added, each of probability about 1/samples, and its nodes by stage.

    A path whose first steps equal a scenario's shares those nodes. It is left out if it would leave that
    scenario only after the last branching stage, or never.
    """
    forks = [(path, _shared_nodes(tree, path)) for path in extremes]
    latest = min(control.last_branching_stage(), tree.horizon - 1)
    forks = [(path, shared) for path, shared in forks if len(shared) - 1 <= latest]
    starts = [path[: len(shared)].tolist() for path, shared in forks]
    forks = [fork for position, fork in enumerate(forks) if starts[position] not in starts[:position]]
    least = LOOKAHEAD_PROBABILITY if control.lookahead_hours else 0.0
    chance = min(max(1 / control.samples, least), HIGHEST_PROBABILITY)
    parent, values = tree.parent, tree.values
    probability = tree.probability * (1 - chance * len(forks))
    for path, shared in forks:
        own = path[len(shared) - 1 :]
        probability[shared] += chance
        parent = np.concatenate([parent, shared[-1:], len(parent) + np.arange(len(own) - 1)])
        probability = np.concatenate([probability, np.full(len(own), chance)])
        values = np.vstack([values, own])
    probability[0] = 1.0
    return _by_stage(ScenarioTree(tree.unit_ids, parent, probability, values))


def _shared_nodes(tree: ScenarioTree, path: Array) -> list[int]:
    """The root, and the nodes after it that hold the path's first steps."""
    nodes = [0]
    for step in path:
        same = [child for child in tree.children[nodes[-1]] if np.array_equal(tree.values[child], step)]
        if not same:
            break
        nodes.append(same[0])
    return nodes


def _by_stage(tree: ScenarioTree) -> ScenarioTree:
    order = np.argsort(tree.stage, kind="stable")
    parent = np.argsort(order)[tree.parent[order]]
    parent[0] = -1
    return ScenarioTree(tree.unit_ids, parent, tree.probability[order], tree.values[order])
