"""Flexible loads: their minimum power while on, and the energy that they need each day."""

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.optimisation.model.instance import Domain, Instance, Members, each, padded, positions
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    cost,
    members,
    members_by_index,
    parameter,
    sum_over,
    variable,
    where,
)


def add_least_power(m: Model) -> None:
    """A flexible load is off or takes at least `p_min`. Siblings share a setpoint, so one row serves all."""
    m.has_least_power = where(_has_least_power)
    m.flexible_on = variable(lambda data: Domain(data[_has_least_power], upper=1.0))
    m.flexible_unit = parameter(lambda data: positions(data.columns.flexible_loads))
    m.least_flexible_power = parameter(_least_power)

    @m.Constraint(m.has_least_power)
    def flexible_p_min(m: Model, n: Index, f: Index) -> Expression:
        return m.power[n, m.flexible_unit[f]] >= m.least_flexible_power[n, f] * m.flexible_on[n, f]

    @m.Constraint(m.has_least_power)
    def flexible_p_max(m: Model, n: Index, f: Index) -> Expression:
        return m.power[n, m.flexible_unit[f]] <= m.p_max[n, m.flexible_unit[f]] * m.flexible_on[n, f]


def _least_power(data: Instance) -> Array:
    return data.by_node(lambda plant: each(plant.site.flexible_loads, "p_min"))


def _has_least_power(data: Instance) -> Mask:
    return data.is_first_child & (data[_least_power] > 0)


def add_daily_energy(m: Model) -> None:
    """A flexible load gets no more than its day needs. `cost_of_rest` prices what is put off or left undone.

    A `day` is the part of one flexible load's day that lies within the tree.
    """
    m.ends_day = where(_ends_day)
    m.has_price = where(_has_price, dimensions=3)
    m.days = members(lambda data: np.arange(len(data.problem.flexible_days)))
    m.day_lags = members_by_index(
        lambda data: Members.where(np.arange(data.tree.horizon) < data[_lengths][:, None])
    )
    m.earlier_in_day = parameter(lambda data: data.ancestors(data[_lengths].max()))
    m.day_load = parameter(lambda data: each(data.problem.flexible_days, "load").astype(np.intp))
    m.day_most = parameter(lambda data: each(data.problem.flexible_days, "most"))
    m.day_need = parameter(lambda data: each(data.problem.flexible_days, "need"))
    m.rest_slope = parameter(lambda data: padded([day.slopes for day in data.problem.flexible_days]))
    m.rest_constant = parameter(lambda data: padded([day.constants for day in data.problem.flexible_days]))
    m.cost_of_rest = variable(lambda data: Domain(data[_ends_day]))

    def served(n: Index, day: Index) -> Expression:
        def in_step(lag: Index) -> Expression:
            node = m.earlier_in_day[n, lag]
            return m.hours[node] * m.power[node, m.flexible_unit[m.day_load[day]]]

        return sum_over(m.day_lags[day], in_step)

    @m.Constraint(m.ends_day)
    def flexible_energy(m: Model, n: Index, day: Index) -> Expression:
        return served(n, day) <= m.day_most[day]

    @m.Constraint(m.has_price)
    def flexible_rest(m: Model, n: Index, day: Index, k: Index) -> Expression:
        rest = m.day_need[day] - served(n, day)
        return m.cost_of_rest[n, day] >= m.rest_constant[day, k] + m.rest_slope[day, k] * rest

    @cost(m)
    def rest_of_days(n: Index) -> Expression:
        return sum_over(m.days, lambda day: m.cost_of_rest[n, day])


def _lengths(data: Instance) -> Indices:
    return np.array([len(day.steps) for day in data.problem.flexible_days], dtype=np.intp)


def _ends_day(data: Instance) -> Mask:
    return data.stage == np.array([day.steps.stop for day in data.problem.flexible_days])


def _has_price(data: Instance) -> Mask:
    return data[_ends_day][..., None] & (
        padded([np.ones(len(day.slopes)) for day in data.problem.flexible_days]) > 0
    )
