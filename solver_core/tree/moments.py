"""Moment matching: restores the mean, and some of the spread, that reducing paths to a tree loses."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.tree.scenario_tree import ScenarioTree

# The share of the paths' standard deviation to restore. A scenario stays on its side of the mean, which real
# errors do not, so the full spread at every stage would overstate how much the horizon's energy varies.
KEPT_SPREAD = 0.6
# The largest factor by which a node's distance from the mean may grow.
MOST_STRETCH = 2.0
# The same two for the first step with a look-ahead. That tree is short, and its first step decides how near
# the band's ends the storages are run.
FULL_SPREAD, MOST_STRETCH_TO_FULL = 1.0, 5.0


def match_moments(tree: ScenarioTree, paths: Array, full_first_spread: bool = False) -> ScenarioTree:
    """The tree with each stage shifted to the paths' mean and widened, within the paths' range.

    A node's value is a kind of median of the paths that it represents. So skewed power, such as that of a
    light wind, loses its mean; and past the last branching, all scenarios drift to the middle.
    """
    values = tree.values.copy()
    for step, nodes in enumerate(tree.stages[1:]):
        spread = (
            (FULL_SPREAD, MOST_STRETCH_TO_FULL)
            if full_first_spread and not step
            else (KEPT_SPREAD, MOST_STRETCH)
        )
        matched = _matched(values[nodes], tree.probability[nodes], paths[:, step], *spread)
        if _distinct(matched) == _distinct(values[nodes]):
            values[nodes] = matched
    return replace(tree, values=values)


def _matched(values: Array, weights: Array, points: Array, kept_spread: float, most_stretch: float) -> Array:
    low, high = points.min(axis=0), points.max(axis=0)
    mean = points.mean(axis=0)
    deviations = values - weights @ values
    spread = np.sqrt(weights @ deviations**2)
    has_spread = spread > 1e-9 * high
    stretch = np.divide(kept_spread * points.std(axis=0), spread, out=np.ones_like(mean), where=has_spread)
    stretched = mean + deviations * np.clip(stretch, 1.0, most_stretch)
    values = np.clip(stretched, low, high)
    # What the clipping moved is taken back in proportion to the room that each node has.
    excess = weights @ values - mean
    room = np.where(excess > 0, values - low, high - values)
    mean_room = weights @ room
    share = np.divide(excess, mean_room, out=np.zeros_like(mean), where=mean_room > 0)
    return np.clip(values - room * share, low, high)


def _distinct(values: Array) -> int:
    return len({row.tobytes() for row in values})
