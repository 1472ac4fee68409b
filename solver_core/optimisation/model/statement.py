"""The model's building blocks: Pyomo components, each with a function for its table of data.

The model is stated once, for no plant in particular. So its rules see Pyomo's index templates in place of
numbers: they cannot use `if`, and they add up with `sum_over`. What depends on the plant goes into a table.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from pyomo.core import Any as AnyIndex
from pyomo.core import Param, Set, Var
from pyomo.core.expr.template_expr import IndexTemplate, TemplateSumExpression

from solver_core.arrays import Indices, Mask
from solver_core.optimisation.model.instance import Domain, Instance, Members

Model = Any
Expression = Any
Index = Any
"""In rules, `n` is a node, `u` a unit, `i` an island, and `g`, `s`, `r`, `f` count within a kind of unit."""


class InfeasibleError(Exception):
    """It is proven that no plan meets the constraints."""


class Square(NamedTuple):
    """A quadratic cost term, which ties `excess` to `(power − anchor·on)² / on`. An `on` of None means 1.

    `excess` is how far the square lies above its tangent at `anchor`. The model itself only says
    `excess ≥ 0`; further tangents are added between solves.
    """

    excess: Expression
    power: Expression
    on: Expression | None
    anchor: Expression
    weight: Expression
    """What a unit of excess costs, discounted."""


def parameter(table: Callable[[Instance], Any]) -> Param:
    return _filled_from(table, Param(AnyIndex, within=AnyIndex))


def variable(domain: Callable[[Instance], Domain]) -> Var:
    """A family of continuous variables. Which must be integers is told to the solver directly."""
    return _filled_from(domain, Var(AnyIndex, dense=False))


def where(mask: Callable[[Instance], Mask], dimensions: int = 2) -> Set:
    """A set that indexes constraints: the cells in which the mask is true."""
    return _filled_from(mask, Set(dimen=dimensions))


def members(table: Callable[[Instance], Indices]) -> Set:
    """A set to sum over."""
    return _filled_from(table, Set(dimen=1))


def members_by_index(table: Callable[[Instance], Members]) -> Set:
    """A table of sets to sum over."""
    return _filled_from(table, Set(AnyIndex, dimen=1))


def sum_over(indices: Any, term: Callable[[Index], Expression]) -> Expression:
    """The sum of `term` over a set, as a template expression.

    Pyomo's own way to build one replaces the built-in `sum` for a while, in every thread.
    """
    index = IndexTemplate(indices, _id=0)
    return TemplateSumExpression((term(index),), [(index,)])


def cost(model: Model) -> Callable[[Callable[[Index], Expression]], None]:
    """Decorates a part of the cost of the step that leads to node `n`, undiscounted."""
    return model.costs.append


def square(model: Model, cells: Set) -> Callable[[Callable[[Index, Index], Square]], None]:
    """Decorates a rule that gives a `Square` for each of these cells."""
    return lambda rule: model.squares.append((cells, rule))


def _filled_from(table: Callable[[Instance], Any], component: Any) -> Any:
    component.table = table
    return component
