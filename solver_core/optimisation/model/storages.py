"""Storages: their energy, and their losses."""

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.optimisation.model.instance import Domain, Instance, each
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    cost,
    parameter,
    sum_over,
    variable,
    where,
)


def of_storages(data: Instance, field: str) -> Array:
    return each(data.site.storages, field)


def reachable(data: Instance) -> tuple[Array, Array]:
    """Nodes by storages: the least and most energy that there could be by then."""
    storages, hours = data.site.storages, data.site.step_hours * data.stage
    drained = [unit.p_max / unit.discharge_efficiency + unit.self_discharge_per_hour for unit in storages]
    filled = [-unit.p_min * unit.charge_efficiency for unit in storages]
    return data.plant.initial_energy - hours * drained, data.plant.initial_energy + hours * filled


def add_discharge(m: Model) -> None:
    """`discharge` is the positive part of the power. With losses, the binary `charging` makes that exact.

    Otherwise a full storage could burn energy by charging and discharging at once. Among several storages,
    `discharge` also lets the tie-break see one that charges another for nothing.
    """
    m.is_split, m.is_lossy = where(_is_split), where(_is_lossy)
    m.discharge = variable(lambda data: Domain(data[_is_split], upper=of_storages(data, "p_max")))
    m.charging = variable(lambda data: Domain(data[_is_lossy], upper=1.0))
    m.wear_cost = parameter(lambda data: of_storages(data, "wear_cost"))

    def charge(n: Index, s: Index) -> Expression:
        return m.discharge[n, s] - m.power[n, m.storage_unit[s]]

    @m.Constraint(m.is_split)
    def storage_discharge(m: Model, n: Index, s: Index) -> Expression:
        return charge(n, s) >= 0

    @m.Constraint(m.is_lossy)
    def storage_only_discharges(m: Model, n: Index, s: Index) -> Expression:
        return m.discharge[n, s] <= m.site_p_max[m.storage_unit[s]] * (1 - m.charging[n, s])

    @m.Constraint(m.is_lossy)
    def storage_only_charges(m: Model, n: Index, s: Index) -> Expression:
        return charge(n, s) <= -m.site_p_min[m.storage_unit[s]] * m.charging[n, s]

    @cost(m)
    def wear(n: Index) -> Expression:
        return sum_over(m.storages, lambda s: m.hours[n] * m.wear_cost[s] * m.discharge[n, s])


def _is_lossy(data: Instance) -> Mask:
    return data.is_step & (of_storages(data, "is_lossy") > 0)


def _cycling_costs(data: Instance) -> Mask:
    return data[_is_lossy] | (data.is_step & (of_storages(data, "wear_cost") > 0))


def _is_split(data: Instance) -> Mask:
    return data[_cycling_costs] | (data.is_step & (len(data.site.storages) > 1))


def add_deficit_cover(m: Model) -> None:
    """A valid inequality: the storages discharge what the renewables lack, unless a generator runs.

    Binary commitments imply this. In the relaxation, it makes a fraction of a generator pay the losses and
    wear of the storage cycling that it stands for.
    """
    m.has_deficit = where(_has_deficit, dimensions=1)
    m.deficit = parameter(_deficit)
    m.cover = parameter(lambda data: np.minimum(data[_deficit][:, None], data.plant.p_max))

    @m.Constraint(m.has_deficit)
    def deficit_cover(m: Model, n: Index) -> Expression:
        generated = sum_over(m.generators, lambda g: m.cover[n, g] * m.on[m.parent[n], g])
        return sum_over(m.storages, lambda s: m.discharge[n, s]) + generated >= m.deficit[n]


def _deficit(data: Instance) -> Array:
    return data.problem.load.sum(axis=1) - data.problem.available.sum(axis=1)


def _has_deficit(data: Instance) -> Mask:
    is_whole = ~data.problem.relaxed[data.tree.parent]
    return (data[_deficit] > 0) & is_whole & data[_cycling_costs].any(axis=1) & (not data.elastic)


def add_energy_balance(m: Model) -> None:
    """A storage's energy follows from its power, its losses and its self-discharge (`leak`).

    In an emergency nothing may be left to cover self-discharge, so an `empty` storage is `spared` it.
    """
    m.storage_steps = where(lambda data: data[_energies].where)
    m.may_run_dry = where(_may_run_dry)
    m.energy = variable(_energies)
    m.spared = variable(lambda data: Domain(data[_may_run_dry], upper=data[_leak]))
    m.empty = variable(lambda data: Domain(data[_may_run_dry], upper=1.0))
    m.leak = parameter(_leak)
    m.energy_ceiling = parameter(lambda data: data.plant.energy_ceiling)
    m.charge_efficiency = parameter(lambda data: data.plant.charge_efficiency)
    m.discharge_efficiency = parameter(lambda data: data.plant.discharge_efficiency)

    @m.Constraint(m.storage_steps)
    def storage_energy(m: Model, n: Index, s: Index) -> Expression:
        round_trip_loss = 1 / m.discharge_efficiency[s] - m.charge_efficiency[s]
        drawn = m.charge_efficiency[s] * m.power[n, m.storage_unit[s]] + round_trip_loss * m.discharge[n, s]
        return m.energy[n, s] == m.energy[m.parent[n], s] - m.hours[n] * drawn - m.leak[n, s] + m.spared[n, s]

    @m.Constraint(m.may_run_dry)
    def storage_spared(m: Model, n: Index, s: Index) -> Expression:
        return m.spared[n, s] <= m.leak[n, s] * m.empty[n, s]

    @m.Constraint(m.may_run_dry)
    def storage_empty(m: Model, n: Index, s: Index) -> Expression:
        return m.energy[n, s] <= m.energy_ceiling[s] * (1 - m.empty[n, s])


def _energies(data: Instance) -> Domain:
    plant = data.plant
    least, most = (plant.energy_floor, plant.energy_ceiling) if data.elastic else (0.0, plant.capacity)
    return Domain(data.is_step.repeat(len(plant.capacity), axis=1), least, most, plant.initial_energy)


def _leak(data: Instance) -> Array:
    return data.problem.hours[:, None] * data.plant.self_discharge_per_hour


def _may_run_dry(data: Instance) -> Mask:
    return (data[_leak] > 0) & (data[reachable][0] < 0) & data.elastic


def add_metering_error(m: Model) -> None:
    """`out_of_range` is how far a charge that was measured outside 0…capacity still lies outside."""
    m.is_out_of_range = where(_is_out_of_range)
    m.out_of_range = variable(lambda data: Domain(data[_is_out_of_range]))
    m.range_end = parameter(_range_end)
    m.range_side = parameter(lambda data: np.sign(data.plant.initial_energy - data[_range_end]))

    @m.Constraint(m.is_out_of_range)
    def storage_out_of_range(m: Model, n: Index, s: Index) -> Expression:
        return m.out_of_range[n, s] >= m.range_side[s] * (m.energy[n, s] - m.range_end[s])


def _range_end(data: Instance) -> Array:
    return np.minimum(np.maximum(data.plant.initial_energy, 0.0), data.plant.capacity)


def _is_out_of_range(data: Instance) -> Mask:
    return data.is_step & (data.plant.initial_energy != data[_range_end]) & data.elastic
