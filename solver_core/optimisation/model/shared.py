"""The sets and parameters that several families of constraints use."""

import numpy as np

from solver_core.arrays import Indices, Mask
from solver_core.optimisation.model.instance import Instance, Members, any_along, positions
from solver_core.optimisation.model.statement import Model, members, members_by_index, parameter, where


def add_tree(m: Model) -> None:
    m.parent = parameter(lambda data: data.parent)
    m.first_sibling = parameter(lambda data: data.first_sibling)
    m.phase = parameter(lambda data: data.phase)
    m.hours = parameter(lambda data: data.problem.hours)
    m.discount = parameter(lambda data: data.problem.discount)


def add_units(m: Model) -> None:
    """Generators come first among the units, so a generator's number is also its unit's."""
    m.generators = members(lambda data: np.arange(len(data.site.generators)))
    m.storages = members(lambda data: np.arange(len(data.site.storages)))
    m.renewables = members(lambda data: np.arange(len(data.site.renewables)))
    m.storage_unit = parameter(lambda data: positions(data.columns.storages))
    m.renewable_unit = parameter(lambda data: positions(data.columns.renewables))
    m.p_min = parameter(lambda data: data.problem.p_min)
    m.p_max = parameter(lambda data: data.problem.p_max)
    m.site_p_min = parameter(lambda data: data.plant.p_min)
    m.site_p_max = parameter(lambda data: data.plant.p_max)


def add_islands(m: Model) -> None:
    m.step_islands = where(step_islands)
    m.island_of = parameter(island_of)
    m.units_in = members_by_index(lambda data: Members.where(data[is_in_island]))
    m.forming_generators = members_by_index(lambda data: _formers(data, data.columns.generators))
    m.forming_storages = members_by_index(lambda data: _formers(data, data.columns.storages))


def island_of(data: Instance) -> Indices:
    """Nodes by units: the number of the island that the unit is in."""
    return data.by_node(lambda plant: plant.island_of).astype(np.intp)


def is_in_island(data: Instance) -> Mask:
    """Phases by islands by units: whether the unit is in the island."""
    return data.by_phase(lambda plant: plant.membership.T) > 0


def step_islands(data: Instance) -> Mask:
    """Nodes by islands: whether the island exists in the step that leads to the node."""
    return any_along(data[is_in_island], axis=2)[data.phase] & data.is_step


def forms_island(data: Instance) -> Mask:
    """Phases by islands by dispatched units: whether the unit is a grid-forming one of that island."""
    can_form = data.by_phase(lambda plant: plant.droop_share) > 0
    return data[is_in_island][..., : can_form.shape[1]] & can_form[:, None]


def _formers(data: Instance, kind: slice) -> Members:
    return Members.where(data[forms_island][..., kind])
