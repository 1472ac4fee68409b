"""Costs on stored energy: for leaving its band, uneven charge, missing a target, and ending short of full."""

import numpy as np

from solver_core.arrays import Indices, Mask
from solver_core.optimisation.model.instance import Domain, Instance, each
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    cost,
    members,
    parameter,
    sum_over,
    variable,
    where,
)
from solver_core.optimisation.model.storages import of_storages, reachable
from solver_core.site.units import Storage


def add_band(m: Model) -> None:
    """Energy outside a storage's band has a cost. Rows are stated only where it could get that far."""
    m.may_lie_below, m.may_lie_above = where(_may_lie_below), where(_may_lie_above)
    m.outside_band = variable(lambda data: Domain(data[_may_lie_below] | data[_may_lie_above]))
    m.band_min = parameter(lambda data: of_storages(data, "band_min"))
    m.band_max = parameter(lambda data: of_storages(data, "band_max"))
    m.band_cost = parameter(lambda data: of_storages(data, "band_cost"))

    @m.Constraint(m.may_lie_below)
    def storage_band_min(m: Model, n: Index, s: Index) -> Expression:
        return m.energy[n, s] + m.outside_band[n, s] >= m.band_min[s]

    @m.Constraint(m.may_lie_above)
    def storage_band_max(m: Model, n: Index, s: Index) -> Expression:
        return m.energy[n, s] - m.outside_band[n, s] <= m.band_max[s]

    @cost(m)
    def band(n: Index) -> Expression:
        return sum_over(m.storages, lambda s: m.hours[n] * m.band_cost[s] * m.outside_band[n, s])


def _has_band(data: Instance) -> Mask:
    return data.is_step & (of_storages(data, "band_cost") > 0)


def _may_lie_below(data: Instance) -> Mask:
    return data[_has_band] & (data[reachable][0] < of_storages(data, "band_min"))


def _may_lie_above(data: Instance) -> Mask:
    return data[_has_band] & (data[reachable][1] > of_storages(data, "band_max"))


def add_even_sharing(m: Model) -> None:
    """`uneven` is the energy by which a storage differs from an interchangeable one. It only breaks ties."""
    m.has_twin = where(_has_twin)
    m.uneven = variable(lambda data: Domain(data[_has_twin]))
    m.twin = parameter(_twins)
    m.capacity = parameter(lambda data: data.plant.capacity)

    def lead(n: Index, s: Index) -> Expression:
        return m.energy[n, s] - m.capacity[s] / m.capacity[m.twin[s]] * m.energy[n, m.twin[s]]

    @m.Constraint(m.has_twin)
    def storage_ahead(m: Model, n: Index, s: Index) -> Expression:
        return m.uneven[n, s] >= lead(n, s)

    @m.Constraint(m.has_twin)
    def storage_behind(m: Model, n: Index, s: Index) -> Expression:
        return m.uneven[n, s] >= -lead(n, s)


def _twins(data: Instance) -> Indices:
    """For each storage, the last interchangeable one that is listed before it, or −1."""
    storages = data.site.storages
    twins = [
        max((t for t in range(s) if _are_twins(unit, storages[t])), default=-1)
        for s, unit in enumerate(storages)
    ]
    return np.array(twins, dtype=np.intp)


def _has_twin(data: Instance) -> Mask:
    return data.is_step & (data[_twins] >= 0)


def _are_twins(one: Storage, other: Storage) -> bool:
    """Whether it makes no difference to the cost which of the two is used."""
    alike = ("charge_efficiency", "discharge_efficiency", "wear_cost", "terminal_value")
    return (
        all(getattr(one, name) == getattr(other, name) for name in alike)
        and min(one.p_max, other.p_max) > 0
        and (one.bus == other.bus or one.capacity == other.capacity)
    )


def add_charge_targets(m: Model) -> None:
    m.target_is_due = where(_target_is_due)
    m.targets = members(lambda data: np.arange(len(data.problem.charge_targets)))
    m.below_target = variable(lambda data: Domain(data[_target_is_due]))
    m.target_storage = parameter(lambda data: each(data.problem.charge_targets, "storage").astype(np.intp))
    m.target_energy = parameter(lambda data: each(data.problem.charge_targets, "energy"))
    m.target_price = parameter(lambda data: each(data.problem.charge_targets, "price"))

    @m.Constraint(m.target_is_due)
    def storage_target(m: Model, n: Index, t: Index) -> Expression:
        return m.energy[n, m.target_storage[t]] + m.below_target[n, t] >= m.target_energy[t]

    @cost(m)
    def missed_targets(n: Index) -> Expression:
        return sum_over(m.targets, lambda t: m.target_price[t] * m.below_target[n, t])


def _target_is_due(data: Instance) -> Mask:
    return data.stage == each(data.problem.charge_targets, "step") + 1


def add_terminal_value(m: Model) -> None:
    """Without a look-ahead, each leaf pays for the energy that its storages lack."""
    m.has_terminal_value = where(_has_terminal_value)
    m.missing_energy = variable(lambda data: Domain(data[_has_terminal_value]))
    m.terminal_value = parameter(lambda data: of_storages(data, "terminal_value"))

    @m.Constraint(m.has_terminal_value)
    def storage_terminal(m: Model, n: Index, s: Index) -> Expression:
        return m.energy[n, s] + m.missing_energy[n, s] >= m.capacity[s]

    @cost(m)
    def terminal(n: Index) -> Expression:
        return sum_over(m.storages, lambda s: m.terminal_value[s] * m.missing_energy[n, s])


def _has_terminal_value(data: Instance) -> Mask:
    return ~data.decides & (of_storages(data, "terminal_value") > 0) & (data.problem.cost_to_go is None)
