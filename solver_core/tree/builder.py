"""Reducing equally likely paths to a tree, stage by stage."""

from collections.abc import Sequence

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.tree.reduction import fast_forward_selection, medoid
from solver_core.tree.scenario_tree import ScenarioTree

# With fewer paths than this for each grandchild, moving one would distort the probabilities.
PLENTY = 8


def build_tree(unit_ids: tuple[str, ...], paths: Array, branching: Sequence[int]) -> ScenarioTree:
    """The tree of `paths`, which are samples by steps by units. Siblings always differ."""
    samples, horizon, _ = paths.shape
    widths = [*branching[:horizon], *[1] * (horizon + 1)]
    parents, counts, values = [-1], [samples], [np.zeros(len(unit_ids))]
    frontier = [(0, np.arange(samples))]
    for stage in range(horizon):
        reached = []
        for parent, members in frontier:
            points = paths[members, stage]
            for kept, followers in _split(points, widths[stage], widths[stage + 1]):
                reached.append((len(parents), members[followers]))
                parents.append(parent)
                counts.append(len(followers))
                values.append(paths[members[kept], stage])
        frontier = reached
    probability = np.array(counts) / samples
    return ScenarioTree(unit_ids, np.array(parents, dtype=np.intp), probability, np.array(values))


def _split(points: Array, children: int, grandchildren: int) -> list[tuple[int, Indices]]:
    """For each child, the point that it holds and the points that it stands for."""
    if children == 1:
        return [(medoid(points), np.arange(len(points)))]
    kept, nearest = fast_forward_selection(points, children)
    if len(points) >= PLENTY * len(kept) * grandchildren:
        _share_out(points, kept, nearest, grandchildren)
    return [(point, np.flatnonzero(nearest == child)) for child, point in enumerate(kept.tolist())]


def _share_out(points: Array, kept: Indices, nearest: Indices, fewest: int) -> None:
    """Give a lone outlier its closest neighbours, so that it too has enough paths to branch."""
    for child, point in enumerate(kept):
        while (sizes := np.bincount(nearest))[child] < fewest:
            spare = sizes[nearest] > fewest
            spare[kept] = False
            distances = np.linalg.norm(points - points[point], axis=1)
            nearest[np.where(spare, distances, np.inf).argmin()] = child
