"""DC power flow."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from solver_core.arrays import Array, Indices
from solver_core.site.units import Line


def incidence(buses: Sequence[str], lines: Sequence[Line]) -> Array:
    """Lines by buses: +1 where a line starts, −1 where it ends."""
    matrix = np.zeros((len(lines), len(buses)))
    for row, line in enumerate(lines):
        matrix[row, buses.index(line.from_bus)] = 1.0
        matrix[row, buses.index(line.to_bus)] = -1.0
    return matrix


def island_of_each_bus(buses: Sequence[str], lines: Sequence[Line]) -> Indices:
    """A number for each bus, shared by the buses that the lines connect."""
    touches = np.abs(incidence(buses, lines))
    return connected_components(touches.T @ touches, directed=False)[1].astype(np.intp)


def flow_factors(buses: Sequence[str], lines: Sequence[Line]) -> Array:
    """Lines by buses: the flow that a unit of injection causes, if each island is in balance."""
    ends = incidence(buses, lines)
    factors = np.zeros_like(ends)
    if not lines:
        return factors
    flow_per_angle = np.array([-line.susceptance for line in lines])[:, None] * ends
    _, references = np.unique(island_of_each_bus(buses, lines), return_index=True)
    others = np.setdiff1d(np.arange(len(buses)), references)
    admittance = (ends.T @ flow_per_angle)[np.ix_(others, others)]
    factors[:, others] = np.linalg.solve(admittance, flow_per_angle[:, others].T).T
    return np.where(np.abs(factors) < 1e-12, 0.0, factors)
