"""Reducing equally likely paths to a tree, stage by stage."""

from collections.abc import Sequence

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.tree.reduction import MOST_CANDIDATES, fast_forward_selection, medoid
from solver_core.tree.scenario_tree import ScenarioTree

# Paths move between children only if there are this many for each grandchild. With fewer, moving one would
# distort the probabilities.
MIN_PATHS_PER_GRANDCHILD = 8


def build_tree(
    unit_ids: tuple[str, ...], paths: Array, branching: Sequence[int], most_candidates: int = MOST_CANDIDATES
) -> ScenarioTree:
    """Reduce `paths`, as samples by steps by units, to a tree with at most `branching[stage]` children.

    No two siblings hold the same values. Of a node's paths, `most_candidates` may become its children.
    """
    samples, horizon, _ = paths.shape
    widths = [*branching[:horizon], *[1] * (horizon + 1)]
    parents, counts, values = [-1], [samples], [np.zeros(len(unit_ids))]
    frontier = [(0, np.arange(samples))]
    for stage in range(horizon):
        reached = []
        for parent, members in frontier:
            points = paths[members, stage]
            for kept, followers in _split(points, widths[stage], widths[stage + 1], most_candidates):
                reached.append((len(parents), members[followers]))
                parents.append(parent)
                counts.append(len(followers))
                values.append(paths[members[kept], stage])
        frontier = reached
    probability = np.array(counts) / samples
    return ScenarioTree(unit_ids, np.array(parents, dtype=np.intp), probability, np.array(values))


def _split(
    points: Array, children: int, grandchildren: int, most_candidates: int
) -> list[tuple[int, Indices]]:
    """Cluster a node's points: for each child, the index of the point it holds and of those it represents."""
    if children == 1:
        return [(medoid(points), np.arange(len(points)))]
    kept, nearest = fast_forward_selection(points, children, most_candidates)
    if len(points) >= MIN_PATHS_PER_GRANDCHILD * len(kept) * grandchildren:
        _fill_small_clusters(points, kept, nearest, grandchildren)
    return [(point, np.flatnonzero(nearest == child)) for child, point in enumerate(kept.tolist())]


def _fill_small_clusters(points: Array, kept: Indices, nearest: Indices, fewest: int) -> None:
    """Edit `nearest` to give each cluster at least `fewest` points, so that even an outlier can branch."""
    for child, point in enumerate(kept):
        while (sizes := np.bincount(nearest))[child] < fewest:
            spare = sizes[nearest] > fewest
            spare[kept] = False
            distances = np.linalg.norm(points - points[point], axis=1)
            nearest[np.where(spare, distances, np.inf).argmin()] = child
