"""A starting basis for the first LP solve, which spares the simplex method a third of its iterations."""

import numpy as np

from solver_core.arrays import Mask
from solver_core.optimisation.model.matrices import Matrices

# Each equation defines its variable from those of the equations before it, so the basis is not singular.
DEFINED_BY = {
    "energy": "storage_energy",
    "steps_on": "generator_steps_on",
    "chain_cost": "chain_cost_sum",
    "risk": "risk_sum",
}


def first_basis(matrices: Matrices) -> tuple[Mask, Mask, Mask]:
    """The basic columns, the columns at their upper bound, and the basic rows.

    In this basis the generators are off, the renewables uncurtailed, and one storage balances the grid.
    """
    is_basic, is_at_upper = np.zeros((2, len(matrices.lower)), dtype=bool)
    row_is_basic = np.ones(len(matrices.row_lower), dtype=bool)
    for variable, equation in DEFINED_BY.items():
        is_basic[matrices.family(variable).column] = True
        row_is_basic[matrices.rows.get(equation, slice(0))] = False
    power, units = matrices.family("power"), matrices.problem.plant.columns
    is_at_upper[
        power.column[(units.renewables.start <= power.unit) & (power.unit < units.renewables.stop)]
    ] = True
    is_one_island = len(matrices.row_lower[matrices.rows["balance"]]) == len(matrices.problem.tree) - 1
    if matrices.problem.plant.site.storages and is_one_island:
        is_basic[power.column[power.unit == units.storages.start]] = True
        row_is_basic[matrices.rows["balance"]] = False
    return is_basic, is_at_upper, row_is_basic
