"""Generators' piecewise-linear fuel costs, from data-sheet points, convex or not."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.optimisation.model.instance import Domain, Instance, Members, any_along, padded
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    cost,
    members_by_index,
    parameter,
    sum_over,
    variable,
    where,
)
from solver_core.site.curves import convex_runs, curve_between
from solver_core.site.units import Generator


class FuelCurve(NamedTuple):
    """A fuel curve as the corners of each convex piece in turn. A corner between two pieces is in both."""

    powers: Array
    costs: Array
    piece: Indices

    @classmethod
    def of(cls, generator: Generator) -> "FuelCurve":
        if not generator.fuel_curve:
            return cls(np.zeros(0), np.zeros(0), np.zeros(0, dtype=np.intp))
        powers, costs = curve_between(generator.fuel_curve, generator.p_min, generator.p_max)
        piece, corner = corners_by_piece(convex_runs(powers, costs))
        return cls(powers[corner], costs[corner], piece)

    @property
    def is_in_piece(self) -> Mask:
        """Pieces by corners."""
        return self.piece == np.arange(self.piece.max(initial=-1) + 1)[:, None]


def corners_by_piece(pieces: list[range]) -> Indices:
    """A table of two rows, with a column for each corner of each piece: the piece, then the corner."""
    return np.array([(k, corner) for k, piece in enumerate(pieces) for corner in piece]).T


def add_fuel_curves(m: Model) -> None:
    """Power and cost are the same weighted sum of the curve's corners, all from one convex piece."""
    m.has_fuel_curve = where(lambda data: data.is_step & any_along(data[_is_in_piece], axis=(1, 2)))
    m.has_pieces = where(lambda data: any_along(data[_has_piece], axis=2))
    m.has_piece = where(_has_piece, dimensions=3)
    m.corners = members_by_index(lambda data: Members.where(any_along(data[_is_in_piece], axis=1)))
    m.pieces = members_by_index(lambda data: Members.where(any_along(data[_is_in_piece], axis=2)))
    m.corners_of_piece = members_by_index(lambda data: Members.where(data[_is_in_piece]))
    m.corner_power = parameter(lambda data: padded([curve.powers for curve in data[_curves]]))
    m.corner_cost = parameter(lambda data: padded([curve.costs for curve in data[_curves]]))
    m.corner_weight = variable(
        lambda data: Domain(data.is_step[..., None] & any_along(data[_is_in_piece], axis=1), upper=1.0)
    )
    m.piece = variable(lambda data: Domain(data[_has_piece], upper=1.0))

    @m.Constraint(m.has_fuel_curve)
    def fuel_curve_weights(m: Model, n: Index, g: Index) -> Expression:
        return sum_over(m.corners[g], lambda c: m.corner_weight[n, g, c]) == m.on[m.parent[n], g]

    @m.Constraint(m.has_fuel_curve)
    def fuel_curve_power(m: Model, n: Index, g: Index) -> Expression:
        return (
            sum_over(m.corners[g], lambda c: m.corner_power[g, c] * m.corner_weight[n, g, c]) == m.power[n, g]
        )

    @m.Constraint(m.has_pieces)
    def fuel_curve_one_piece(m: Model, n: Index, g: Index) -> Expression:
        return sum_over(m.pieces[g], lambda k: m.piece[n, g, k]) <= 1

    @m.Constraint(m.has_piece)
    def fuel_curve_within_piece(m: Model, n: Index, g: Index, k: Index) -> Expression:
        return sum_over(m.corners_of_piece[g, k], lambda c: m.corner_weight[n, g, c]) <= m.piece[n, g, k]

    @cost(m)
    def fuel(n: Index) -> Expression:
        def of_generator(g: Index) -> Expression:
            return sum_over(m.corners[g], lambda c: m.corner_cost[g, c] * m.corner_weight[n, g, c])

        return m.hours[n] * sum_over(m.generators, of_generator)


def _curves(data: Instance) -> list[FuelCurve]:
    return [FuelCurve.of(generator) for generator in data.site.generators]


def _is_in_piece(data: Instance) -> Mask:
    """Generators by pieces by corners."""
    return padded([curve.is_in_piece for curve in data[_curves]], dimensions=2) > 0


def _has_piece(data: Instance) -> Mask:
    """Nodes by generators by pieces. A convex curve has no choice of piece."""
    exists = any_along(data[_is_in_piece], axis=2)
    return data.is_step[..., None] & exists & (exists.sum(axis=1, keepdims=True) > 1)
