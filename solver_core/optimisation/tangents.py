"""Tangents below each square. They keep every bound a true one, and close in on the quadratic cost."""

import numpy as np
from scipy.sparse import csr_array

from solver_core.arrays import Array
from solver_core.optimisation.highs import Program
from solver_core.optimisation.model.matrices import ABSENT, Squares

# Tangents to either side of the point as well, as shares of its distance from the anchor, save rounds.
SPREAD = np.array([1.0, 0.5])
SMALLEST_ERROR = 3e-8  # a smaller one hides within the solver's tolerance


def _commitment_and_loading(squares: Squares, values: Array) -> tuple[Array, Array]:
    on = np.where(squares.on == ABSENT, 1.0, values[squares.on])
    return on, np.divide(values[squares.power], on, out=squares.anchor.copy(), where=on > 1e-6)


def true_excess(squares: Squares, values: Array) -> Array:
    on, loading = _commitment_and_loading(squares, values)
    return on * (loading - squares.anchor) ** 2


def add_tangents(program: Program, squares: Squares, values: Array, tolerance: float) -> bool:
    """Cut off `values` wherever it understates a square's cost by more than `tolerance`. False if nowhere.

    The tangent at `a`, in perspective, is `power²/on ≥ 2a·power − a²·on`.
    """
    error = true_excess(squares, values) - values[squares.excess]
    loose = np.flatnonzero((squares.weight * error > tolerance) & (error > SMALLEST_ERROR))
    if not len(loose):
        return False
    cut = np.repeat(loose, len(SPREAD))
    anchor = squares.anchor[cut]
    at = anchor + np.tile(SPREAD, len(loose)) * (_commitment_and_loading(squares, values)[1][cut] - anchor)
    switched, offset = squares.on[cut] != ABSENT, at**2 - anchor**2
    rows = np.arange(len(cut))
    entries = np.concatenate([np.ones(len(cut)), -2 * (at - anchor), offset[switched]])
    columns = np.concatenate([squares.excess[cut], squares.power[cut], squares.on[cut][switched]])
    matrix = csr_array(
        (entries, (np.concatenate([rows, rows, rows[switched]]), columns)), (len(cut), len(values))
    )
    program.add_rows(matrix, np.where(switched, 0.0, -offset), np.full(len(cut), np.inf))
    return True
