"""Storages whose power limits depend on their charge."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.optimisation.model.fuel_curves import corners_by_piece
from solver_core.optimisation.model.instance import Domain, Instance, Members, any_along, each, padded
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    members_by_index,
    parameter,
    sum_over,
    variable,
    where,
)
from solver_core.site.curves import convex_runs
from solver_core.site.plant import Plant
from solver_core.site.power_limits import PowerLimit


class LimitCurve(NamedTuple):
    """A storage's power limit against its energy, as the corners of each concave piece in turn."""

    energies: Array
    powers: Array
    is_in_piece: Mask
    """Pieces by corners."""

    @classmethod
    def of(cls, plant: Plant, limit: PowerLimit) -> "LimitCurve":
        ends = plant.energy_floor[limit.storage], plant.energy_ceiling[limit.storage]
        energies = np.unique(np.clip([*ends, *limit.energies], *ends).round(12))
        piece, corner = corners_by_piece(convex_runs(energies, -limit.at(energies)))
        return cls(energies[corner], limit.at(energies[corner]), piece == np.arange(piece.max() + 1)[:, None])


def of_limits(data: Instance, field: str) -> Indices:
    """Nodes by limits: their `storage`, or their `direction`, which is 0 where a step has fewer limits."""
    return (data.by_node(lambda plant: each(plant.power_limits, field)) * data.is_step).astype(np.intp)


def allowed_power(m: Model, n: Index, c: Index) -> Expression:
    """The power that limit `c` allows in the step to node `n`. In the first step it is a known constant."""
    phase = m.phase[n]
    mix = sum_over(m.limit_corners[phase, c], lambda k: m.limit_power[phase, c, k] * m.limit_weight[n, c, k])
    return m.first_limit[n, c] + mix


def add_power_curves(m: Model) -> None:
    """A storage keeps within the power that its curves allow at the energy with which the step begins.

    That energy and that power are the same weighted sum of the corners of one concave piece.
    """
    m.has_limit = where(lambda data: of_limits(data, "direction") != 0)
    m.has_mixed_limit = where(lambda data: any_along(data[_has_piece], axis=2))
    m.has_limit_piece = where(_has_piece, dimensions=3)
    m.limit_corners = members_by_index(lambda data: Members.where(any_along(data[_is_in_piece], axis=2)))
    m.limit_pieces = members_by_index(lambda data: Members.where(any_along(data[_is_in_piece], axis=3)))
    m.limit_piece_corners = members_by_index(lambda data: Members.where(data[_is_in_piece]))
    m.limit_storage = parameter(lambda data: of_limits(data, "storage"))
    m.limit_direction = parameter(lambda data: of_limits(data, "direction"))
    m.limit_energy = parameter(lambda data: _of_curves(data, "energies", 1))
    m.limit_power = parameter(lambda data: _of_curves(data, "powers", 1))
    m.first_limit = parameter(_first_limits)
    m.limit_weight = variable(
        lambda data: Domain(_past_the_first_step(data, any_along(data[_is_in_piece], axis=2)), upper=1.0)
    )
    m.limit_piece = variable(lambda data: Domain(data[_has_piece], upper=1.0))

    @m.Constraint(m.has_limit)
    def power_curve_limit(m: Model, n: Index, c: Index) -> Expression:
        power = m.power[n, m.storage_unit[m.limit_storage[n, c]]]
        return m.limit_direction[n, c] * power <= allowed_power(m, n, c)

    @m.Constraint(m.has_mixed_limit)
    def power_curve_energy(m: Model, n: Index, c: Index) -> Expression:
        phase = m.phase[n]
        mix = sum_over(
            m.limit_corners[phase, c], lambda k: m.limit_energy[phase, c, k] * m.limit_weight[n, c, k]
        )
        return mix == m.energy[m.parent[n], m.limit_storage[n, c]]

    @m.Constraint(m.has_mixed_limit)
    def power_curve_one_piece(m: Model, n: Index, c: Index) -> Expression:
        return sum_over(m.limit_pieces[m.phase[n], c], lambda piece: m.limit_piece[n, c, piece]) == 1

    @m.Constraint(m.has_limit_piece)
    def power_curve_within_piece(m: Model, n: Index, c: Index, piece: Index) -> Expression:
        corners = m.limit_piece_corners[m.phase[n], c, piece]
        return sum_over(corners, lambda k: m.limit_weight[n, c, k]) == m.limit_piece[n, c, piece]


def _curves(data: Instance) -> list[list[LimitCurve]]:
    return [[LimitCurve.of(plant, limit) for limit in plant.power_limits] for plant in data.plants]


def _of_curves(data: Instance, field: str, dimensions: int) -> Array:
    """One field of every `LimitCurve`, as phases by limits by the field's own axes."""
    return padded([padded([getattr(curve, field) for curve in own], dimensions) for own in data[_curves]])


def _is_in_piece(data: Instance) -> Mask:
    return _of_curves(data, "is_in_piece", 2) > 0


def _has_piece(data: Instance) -> Mask:
    return _past_the_first_step(data, any_along(data[_is_in_piece], axis=3))


def _past_the_first_step(data: Instance, by_phase: Mask) -> Mask:
    return by_phase[data.phase] & (data.stage > 1)[..., None]


def _first_limits(data: Instance) -> Array:
    energy = data.plant.initial_energy
    limits = data.by_node(
        lambda plant: [float(limit.at(energy[limit.storage])) for limit in plant.power_limits]
    )
    return limits * (data.stage == 1)
