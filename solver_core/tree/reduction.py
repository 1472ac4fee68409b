"""Fast forward selection (Heitsch and Römisch 2003) among equally likely points."""

import numpy as np
from scipy.spatial.distance import cdist

from solver_core.arrays import Array, Indices

# Of more points than this, only an evenly spaced subset may be kept, so that time and memory grow linearly.
MOST_CANDIDATES = 500
# Enough where only a rough choice counts: for a lone child, or where the values are then moved anyway.
FEW_CANDIDATES = 100
# Totals within this relative distance count as equal, so that rounding does not choose between them.
TIE_TOLERANCE = 1e-12


def fast_forward_selection(
    points: Array, count: int, most_candidates: int = MOST_CANDIDATES
) -> tuple[Indices, Indices]:
    """Keep at most `count` distinct rows, each time the one that most lowers the distance to the rest.

    Returns the kept rows, and for every row the position of the nearest among those. Ties go to the first.

    >>> kept, nearest = fast_forward_selection(np.arange(10.0)[:, None], 2)
    >>> kept.tolist(), np.bincount(nearest).tolist()
    ([4, 7], [6, 4])
    """
    candidates = _candidates(points, most_candidates)
    # Candidates by points: the distance to the nearest kept row, were that candidate kept too.
    distances, ones = cdist(points[candidates], points), np.ones(len(points))
    remaining = np.full(len(points), np.inf)
    kept: list[int] = []
    while len(kept) < count and (is_new := remaining[candidates] > 0).any():
        totals = (np.minimum(distances, remaining, out=distances) if kept else distances) @ ones
        kept.append(_first_minimum(np.where(is_new, totals, np.inf)))
        remaining = distances[kept[-1]].copy()
    return candidates[kept], cdist(points[candidates[kept]], points).argmin(axis=0)


def medoid(points: Array) -> int:
    """The index of the row with the least total distance to the rest."""
    if len(points) <= 2:
        return 0
    candidates = _candidates(points, FEW_CANDIDATES)
    return int(candidates[_first_minimum(cdist(points[candidates], points).sum(axis=1))])


def _candidates(points: Array, most: int) -> Indices:
    if len(points) <= most:
        return np.arange(len(points))
    # Spaced along the total power, so that both tails are among them whatever the order of the rows.
    order = np.argsort(points.sum(axis=1), kind="stable")
    return np.sort(order[np.linspace(0, len(points) - 1, most).round().astype(np.intp)])


def _first_minimum(totals: Array) -> int:
    return int((totals <= totals.min() * (1 + TIE_TOLERANCE)).argmax())
