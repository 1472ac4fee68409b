"""The filled-in templates are the model that Pyomo itself builds from the same rules, row by row."""

import numpy as np
import pytest
from pyomo.core import ConcreteModel, Constraint, Param, Set, Var
from pyomo.core.expr.template_expr import IndexTemplate, resolve_template
from pyomo.repn import generate_standard_repn

from solver_core.deadline import Deadline, OutOfTimeError
from solver_core.optimisation.model.instance import Instance, Members
from solver_core.optimisation.model.matrices import TEMPLATES, compile_model
from solver_core.optimisation.model.statement import variable, where
from solver_core.optimisation.model.templates import Templates
from solver_core.optimisation.model.whole import state_model
from tests.builders import battery, chain, diesel, fan, line, order, poll_of, problem_of, site_of, wind
from tests.cases.random_cases import random_case

FOREVER = Deadline.after(1e9)


def key_of(cell):
    return cell[0] if len(cell) == 1 else cell


def fill(model, data, matrices):
    """Gives every component that the problem has a table for its values. Returns each variable's column."""
    column_of = {}
    for component in model.component_objects((Set, Param, Var)):
        try:
            table = data[component.table]
        except (AssertionError, ValueError):  # A table of something that this plant lacks.
            continue
        if component.ctype is Var:
            constants, columns = (
                np.broadcast_to(table.constant, table.where.shape),
                iter(matrices.family(component.name).column),
            )
            for cell in np.ndindex(table.where.shape):
                if table.where[cell]:
                    column_of[id(component[key_of(cell)])] = next(columns)
                else:
                    component[key_of(cell)].fix(float(constants[cell]))
        elif component.ctype is Param:
            component._data.update(
                {key_of(cell): value.item() for cell, value in np.ndenumerate(table) if value is not None}
            )
        elif isinstance(table, Members):
            for cell, first in np.ndenumerate(table.first):
                component[key_of(cell)] = table.flat[first : first + table.size[cell]].tolist()
        elif table.dtype != bool:
            component.update(table.tolist())
    return column_of


def rows_by_pyomo(model, family, cells, column_of):
    indices = tuple(IndexTemplate(family.index_set(), k) for k in range(family.index_set().dimen))
    left, right = family.rule(model, indices).args
    for cell in cells:
        for index, value in zip(indices, cell, strict=True):
            index._value = value
        linear, row = generate_standard_repn(resolve_template(left - right)), np.zeros(len(column_of))
        row[[column_of[id(each)] for each in linear.linear_vars]] = linear.linear_coefs
        yield row, -linear.constant


def plant_with_everything():
    curve = [(20, 10), (50, 22), (70, 24), (100, 40)]
    twin = {"cost_quadratic": 0.001, "start_cost": 2, "stop_cost": 1, "bus": "a"}
    stored = {
        "bus": "a",
        "band_min": 10,
        "band_max": 70,
        "band_cost": 1,
        "terminal_value": 0.2,
        "charge_efficiency": 0.9,
    }
    site = site_of(
        generators=[
            diesel("one", **twin),
            diesel("two", **twin),
            diesel(
                "slow",
                bus="b",
                ramp_per_hour=30,
                min_up_minutes=120,
                min_down_minutes=120,
                fuel_curve=curve,
                cost_per_hour=0,
                cost_per_energy=0,
            ),
        ],
        storages=[
            battery(
                **stored,
                self_discharge_per_hour=0.1,
                discharge_curve=[(0, 0.2), (0.3, 0.3), (0.6, 1), (1, 1)],
            ),
            battery("other", **stored),
        ],
        renewables=[wind(bus="c", shortfall_cost=0.01)],
        flexible_loads=[{"id": "pump", "bus": "a", "p_min": 5, "p_max": 10, "energy_per_day": 30}],
        loads=[{"id": "town", "bus": "b"}],
        lines=[line("a", "b", p_max=60), line("b", "c")],
        reserve={"load_share": 0.1, "largest_generator": True},
    )
    winds = [[0, 5, 5], [10, 20, 0], [10, 0, 30], [10.0001, 9, 9], [40, 30, 9]]
    forecast = fan(*[(0.2, {"town": [50 + k, 90, 70], "wind": path}) for k, path in enumerate(winds)])
    poll = poll_of(site, forecast, control={"alpha": 0.5}, other={"energy": -0.1})
    return problem_of(
        site,
        poll,
        [order("bc", "out_of_service", 2, 3), order("battery", "charge_to", 0, 2, energy=90)],
    )


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("problem", [plant_with_everything, lambda: problem_of(*random_case(10))])
def test_every_row_is_as_pyomo_builds_it(problem, elastic):
    data, model = Instance(problem(), elastic), state_model()
    matrices = compile_model(data.problem, elastic, FOREVER)
    column_of, dense = fill(model, data, matrices), matrices.matrix.toarray()
    for family in model.component_objects(Constraint):
        cells, own = (
            np.argwhere(data[family.index_set().table]).tolist(),
            matrices.rows.get(family.name, slice(0)),
        )
        ours = zip(dense[own], matrices.row_upper[own], strict=True)
        for (row, limit), (expected, expected_limit) in zip(
            ours, rows_by_pyomo(model, family, cells, column_of), strict=True
        ):
            np.testing.assert_allclose(
                [*row, limit], [*expected, expected_limit], atol=1e-9, err_msg=family.name
            )


def test_the_plant_with_everything_has_nearly_every_family():
    stated = {
        name
        for elastic in (False, True)
        for name in compile_model(plant_with_everything(), elastic, FOREVER).rows
    }
    assert {family.name for family in TEMPLATES.constraints} - stated == {"cost_to_go_cut", "grid_forming"}


def test_a_product_of_variables_is_refused():
    model = ConcreteModel()
    model.squares, model.cells, model.x = [], where(None, dimensions=1), variable(None)
    model.curved = Constraint(model.cells, rule=lambda m, n: m.x[n] * m.x[n] <= 1)
    with pytest.raises(TypeError, match="not linear"):
        Templates.of(model)


def test_a_model_that_cannot_be_solved_in_time_is_given_up():
    site = site_of(
        generators=[diesel(f"g{k}", p_max=100 + k) for k in range(100)], reserve={"largest_generator": True}
    )
    with pytest.raises(OutOfTimeError):
        compile_model(problem_of(site, poll_of(site, chain(town=[50] * 300))), False, Deadline.after(10))
