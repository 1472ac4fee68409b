"""Approximates the quadratic costs from below by tangents, so that every lower bound stays valid."""

import numpy as np

from solver_core.arrays import Array
from solver_core.optimisation.highs import Program, Rows
from solver_core.optimisation.model.matrices import ABSENT, Squares

# Where new tangents touch: at the solution, and halfway from there to where the nearest old one touches. The
# second saves rounds. More than two save no time.
SPREAD = np.array([0.0, 0.5])
SMALLEST_ERROR = 3e-8  # a smaller one hides within the solver's tolerance


def add_tangents(program: Program, squares: Squares, values: Array, tolerance: float) -> bool:
    """Cut off `values` wherever it understates a square's cost by more than `tolerance`. False if nowhere.

    The tangent at `a`, in perspective, is `power²/on ≥ 2a·power − a²·on`.
    """
    if not len(squares.on):
        return False
    on = np.where(squares.on == ABSENT, 1.0, values[squares.on])
    loading = np.divide(values[squares.power], on, out=squares.anchor.copy(), where=on > 1e-6)
    error = on * (loading - squares.anchor) ** 2 - values[squares.excess]
    loose = np.flatnonzero((squares.weight * error > tolerance) & (error > SMALLEST_ERROR))
    if not len(loose):
        return False
    reach = np.sqrt(error[loose] / np.maximum(on[loose], 1e-6)) * np.sign(squares.anchor - loading)[loose]
    at = (loading[loose, None] + reach[:, None] * SPREAD).ravel()
    cut = loose.repeat(len(SPREAD))
    anchor = squares.anchor[cut]
    offset = at**2 - anchor**2
    columns = np.array([squares.excess[cut], squares.power[cut], squares.on[cut]]).T
    entries = np.array([np.ones(len(cut)), -2 * (at - anchor), offset]).T
    program.add_rows(Rows.of(columns, entries), np.where(squares.on[cut] == ABSENT, -offset, 0.0))
    return True
