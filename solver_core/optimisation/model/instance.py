"""One problem's data, in the tables that the model's sets, parameters and variables are filled from."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from solver_core.arrays import Array, Indices, Mask
from solver_core.plan.problem import Problem
from solver_core.site.plant import Plant

Result = TypeVar("Result")


class Domain(NamedTuple):
    """The bounds of a family of variables, shaped like `where`. Where that is false, it is `constant`."""

    where: Mask
    lower: ArrayLike = 0.0
    upper: ArrayLike = np.inf
    constant: ArrayLike = 0.0


class Members(NamedTuple):
    """A table of sets. The set in a cell is `size` entries of `flat`, from `first` on."""

    first: Indices
    size: Indices
    flat: Indices

    @classmethod
    def where(cls, mask: Mask) -> "Members":
        """Each set holds the positions at which the mask's last axis is true."""
        count = mask.sum(axis=-1)
        return cls(count.cumsum().reshape(count.shape) - count, count, mask.nonzero()[-1])

    @classmethod
    def grouped(cls, members: Indices, owners: Indices, sets: int) -> "Members":
        """Set `k` holds the `members` whose entry in `owners` is `k`."""
        count = np.bincount(owners, minlength=sets)
        return cls(count.cumsum() - count, count, members[owners.argsort(kind="stable")])


class Instance:
    """A per-unit problem's data. If `elastic`, the limits that an emergency may break have slack variables.

    It lives for one solve. `instance[table]` is `table(instance)`, cached.
    """

    def __init__(self, problem: Problem, elastic: bool) -> None:
        self.problem, self.elastic = problem, elastic
        self.plant, self.site, self.tree = problem.plant, problem.plant.site, problem.tree
        self.columns, self.nodes = problem.plant.columns, len(problem.tree)
        self.stage = self.tree.stage[:, None]
        self.is_step = self.stage > 0
        """Nodes by 1: true where a step leads to the node, which is everywhere but at the root."""
        self.decides = problem.decides[:, None]
        self.plants = [plant for plant, _ in problem.phases]
        """The plant in each phase. A phase is a set of steps in which the plant is the same."""
        self._tables: dict[Callable, Any] = {}

    def __getitem__(self, table: Callable[["Instance"], Result]) -> Result:
        if table not in self._tables:
            self._tables[table] = table(self)
        return self._tables[table]

    @cached_property
    def phase(self) -> Indices:
        """For each node, the phase of the step that leads to it."""
        phase = np.zeros(self.nodes, dtype=np.intp)
        for position, (_, nodes) in enumerate(self.problem.phases):
            phase[nodes] = position
        return phase

    @cached_property
    def parent(self) -> Indices:
        """Each node's parent. The root's is an extra last node, its own parent, for the step before now."""
        return np.concatenate([[self.nodes], self.tree.parent[1:], [self.nodes]])

    @cached_property
    def first_sibling(self) -> Indices:
        first = np.full(self.nodes + 1, self.nodes)
        np.minimum.at(first, self.parent[:-1], np.arange(self.nodes))
        return first[self.parent[:-1]]

    @cached_property
    def is_first_child(self) -> Mask:
        """Nodes by 1. Siblings share their parent's decision, so a constraint on the first serves all."""
        return (self.first_sibling == np.arange(self.nodes))[:, None] & self.is_step

    def ancestors(self, generations: int) -> Indices:
        """Nodes by generations: the node itself, its parent, and so on."""
        line = [np.arange(self.nodes)]
        while len(line) < generations:
            line.append(self.parent[line[-1]])
        return np.column_stack(line)

    def by_phase(self, table: Callable[[Plant], Any]) -> Array:
        return padded([table(plant) for plant in self.plants])

    def by_node(self, table: Callable[[Plant], Any]) -> Array:
        return self.by_phase(table)[self.phase]


def each(units: Iterable[Any], field: str) -> Array:
    """One field of every unit, as an array of floats."""
    return np.array([getattr(unit, field) for unit in units], dtype=float)


def any_along(mask: Mask, axis: int | tuple[int, ...]) -> Mask:
    """`mask.any(axis)`, typed as the table that it is."""
    return np.asarray(mask.any(axis=axis))


def positions(columns: slice) -> Indices:
    return np.arange(columns.start, columns.stop)


def padded(tables: Sequence[ArrayLike], dimensions: int = 1) -> Array:
    """The tables stacked on a new first axis, padded with zeros. An empty list needs their `dimensions`."""
    arrays = [np.asarray(table) for table in tables]
    if len(arrays) < 2:
        return arrays[0][None] if arrays else np.zeros((0,) * (dimensions + 1))
    shape = map(max, zip(*(array.shape for array in arrays), strict=True))
    stacked = np.zeros((len(arrays), *shape), np.result_type(*arrays))
    for row, array in zip(stacked, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return stacked
