"""Droop control: sibling nodes share their setpoints, so their powers differ only along the droop shares."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.optimisation.model.instance import Domain, Instance
from solver_core.optimisation.model.shared import step_islands
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    parameter,
    variable,
    where,
)


def add_droop(m: Model) -> None:
    """In each later sibling, a unit that is on gives `share·rho` more than it does in the first sibling.

    `rho` is one free number for each node and island. For a generator, its product with `on` is stated by the
    convex hull. The siblings' load and weather bound `rho` tightly, so there is no big-M.
    """
    m.always_droops = where(_always_droops)
    m.droops_if_on = where(_droops_if_on)
    m.rho = variable(lambda data: Domain(data[step_islands] & ~data.is_first_child, lower=-np.inf))
    m.share = parameter(_shares)
    m.least_if_on = parameter(lambda data: data[_ranges].if_on[0])
    m.most_if_on = parameter(lambda data: data[_ranges].if_on[1])
    m.least_if_off = parameter(lambda data: data[_ranges].if_off[0])
    m.most_if_off = parameter(lambda data: data[_ranges].if_off[1])

    def added(n: Index, u: Index) -> Expression:
        return m.power[n, u] - m.power[m.first_sibling[n], u]

    def untaken(n: Index, u: Index) -> Expression:
        return m.share[n, u] * m.rho[n, m.island_of[n, u]] - added(n, u)

    @m.Constraint(m.always_droops)
    def droop(m: Model, n: Index, u: Index) -> Expression:
        return untaken(n, u) == 0

    @m.Constraint(m.droops_if_on)
    def droop_least_if_on(m: Model, n: Index, g: Index) -> Expression:
        return added(n, g) >= m.least_if_on[n, g] * m.on[m.parent[n], g]

    @m.Constraint(m.droops_if_on)
    def droop_most_if_on(m: Model, n: Index, g: Index) -> Expression:
        return added(n, g) <= m.most_if_on[n, g] * m.on[m.parent[n], g]

    @m.Constraint(m.droops_if_on)
    def droop_least_if_off(m: Model, n: Index, g: Index) -> Expression:
        return untaken(n, g) >= m.least_if_off[n, g] * (1 - m.on[m.parent[n], g])

    @m.Constraint(m.droops_if_on)
    def droop_most_if_off(m: Model, n: Index, g: Index) -> Expression:
        return untaken(n, g) <= m.most_if_off[n, g] * (1 - m.on[m.parent[n], g])


def _shares(data: Instance) -> Array:
    """Nodes by dispatched units: the droop shares, scaled so that the largest is 1."""
    return data.by_node(lambda plant: plant.droop_share / (plant.droop_share.max() or 1.0))


def _droops_if_on(data: Instance) -> Mask:
    return data.is_step & ~data.is_first_child & (data[_shares][:, data.columns.generators] > 0)


def _always_droops(data: Instance) -> Mask:
    """Nodes by dispatched units: where the droop equation holds whatever the commitment.

    That leaves out generators with a share, and renewables, which follow their caps. A unit without a share
    has the same power in all siblings.
    """
    droops = (data.is_step & ~data.is_first_child).repeat(data.columns.loads.start, axis=1)
    droops[:, data.columns.renewables] = False
    droops[:, data.columns.generators] &= ~data[_droops_if_on]
    return droops


class _Ranges(NamedTuple):
    """The least and the most of `share·rho`, each as nodes by generators."""

    if_on: Array
    if_off: Array


def _ranges(data: Instance) -> _Ranges:
    generators, shares = data.columns.generators, data[_shares]
    own = shares[:, generators]
    neighbours = data[_neighbours][data.phase] if len(data.plants) > 1 else data[_neighbours]
    others = neighbours[..., generators] & ~np.eye(own.shape[1], dtype=bool)
    standing = _in_own_island(neighbours, shares, data.columns.storages)
    of_others = np.where(others, own[:, None], 0.0)
    smallest_other = np.where(of_others > 0, of_others, np.inf).min(axis=2)
    swing, most = _swing(data, neighbours), standing + of_others.sum(axis=2)
    if_on = own * _rho_range(swing, standing + own, most + own)
    if_off = own * _rho_range(swing, np.where(standing > 0, standing, smallest_other), most)
    span = (data.problem.p_max - data.problem.p_min)[:, generators]
    return _Ranges(np.array([np.maximum(if_on[0], -span), np.minimum(if_on[1], span)]), if_off)


def _neighbours(data: Instance) -> Mask:
    """Phases by generators by units: whether the two are in one island."""
    return data.by_phase(lambda plant: plant.island_of[plant.columns.generators, None] == plant.island_of) > 0


def _in_own_island(neighbours: Mask, table: Array, kind: slice) -> Array:
    """Nodes by generators: the sum of the table over the units of this kind in the generator's island."""
    return (neighbours[..., kind] @ table[:, kind, None])[..., 0]


def _swing(data: Instance, neighbours: Mask) -> Array:
    """How much more the grid-forming units of an island give than in the first sibling: least and most."""
    columns, first = data.columns, data.first_sibling
    power = np.hstack([data.problem.p_max, data.problem.load])
    power[:, columns.renewables] = data.problem.available
    load, weather = _in_own_island(neighbours, power, columns.loads), power - power[first]
    least = most = load - load[first]
    if data.elastic:
        surplus = _in_own_island(neighbours, power, columns.generators)
        least, most = -load[first] - surplus, load + surplus
    gained, lost = (
        _in_own_island(neighbours, side(weather, 0), columns.renewables) for side in (np.maximum, np.minimum)
    )
    return np.array([least - gained, most - lost])


def _rho_range(swing: Array, fewest_shares: Array, most_shares: Array) -> Array:
    """The least and the most of `rho`, which is the swing divided by the sum of the running units' shares."""
    shares = np.array([fewest_shares, most_shares])[:, None]
    quotients = swing / np.where(shares > 0, shares, np.inf)
    return np.array([quotients.min(axis=(0, 1)), quotients.max(axis=(0, 1))])
