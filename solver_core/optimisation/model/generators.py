"""Generators: power limits, ramps and running costs."""

import numpy as np

from solver_core.arrays import Mask
from solver_core.optimisation.model.instance import Domain, Instance, each
from solver_core.optimisation.model.statement import (
    Expression,
    Index,
    Model,
    Square,
    cost,
    parameter,
    square,
    sum_over,
    variable,
    where,
)


def add_power_limits(m: Model) -> None:
    """A generator is off, or between its limits."""
    m.generator_steps = where(lambda data: data.is_step.repeat(len(data.site.generators), axis=1))
    m.has_p_min = where(lambda data: data.is_step & (data.plant.p_min[data.columns.generators] > 0))

    @m.Constraint(m.generator_steps)
    def generator_p_max(m: Model, n: Index, g: Index) -> Expression:
        return m.power[n, g] <= m.p_max[n, g] * m.on[m.parent[n], g]

    @m.Constraint(m.has_p_min)
    def generator_p_min(m: Model, n: Index, g: Index) -> Expression:
        return m.power[n, g] >= m.site_p_min[g] * m.on[m.parent[n], g]


def add_ramps(m: Model) -> None:
    """Power changes by at most `ramp` a step while a generator runs, and `jump` as it starts or stops."""
    m.is_ramped = where(_is_ramped)
    m.ramp = parameter(lambda data: data.problem.ramp_limits[0])
    m.jump = parameter(lambda data: data.problem.ramp_limits[1])

    def most_rise(n: Index, g: Index, on: Expression, was_on: Expression) -> Expression:
        return m.jump[n, g] * on - (m.jump[n, g] - m.ramp[n, g]) * was_on

    @m.Constraint(m.is_ramped)
    def generator_ramp_up(m: Model, n: Index, g: Index) -> Expression:
        on, was_on = m.on[m.parent[n], g], m.on[m.parent[m.parent[n]], g]
        return m.power[n, g] - m.power[m.parent[n], g] <= most_rise(n, g, on, was_on)

    @m.Constraint(m.is_ramped)
    def generator_ramp_down(m: Model, n: Index, g: Index) -> Expression:
        on, was_on = m.on[m.parent[n], g], m.on[m.parent[m.parent[n]], g]
        return m.power[m.parent[n], g] - m.power[n, g] <= most_rise(n, g, was_on, on)


def _is_ramped(data: Instance) -> Mask:
    problem = data.problem
    if all(generator.ramp_per_hour is None for generator in data.site.generators):
        return np.zeros((0, 0), dtype=bool)
    return problem.is_ramped & (problem.ramp_limits[0] < problem.p_max[:, data.columns.generators])


def add_running_costs(m: Model) -> None:
    """Generators cost by the hour, by energy and by power squared, with a surcharge in quiet hours.

    The quadratic term is its tangent at `p_max`, where generators mostly run, plus an excess.
    """
    m.has_quadratic_cost = where(_has_quadratic_cost)
    m.fuel_excess = variable(lambda data: Domain(data[_has_quadratic_cost]))
    m.cost_per_hour = parameter(lambda data: each(data.site.generators, "cost_per_hour"))
    m.cost_per_energy = parameter(lambda data: each(data.site.generators, "cost_per_energy"))
    m.cost_quadratic = parameter(lambda data: each(data.site.generators, "cost_quadratic"))
    m.quiet_cost = parameter(lambda data: data.problem.quiet_cost)

    @square(m, m.has_quadratic_cost)
    def fuel_square(n: Index, g: Index) -> Square:
        weight = m.discount[n] * m.hours[n] * m.cost_quadratic[g]
        return Square(m.fuel_excess[n, g], m.power[n, g], m.on[m.parent[n], g], m.site_p_max[g], weight)

    @cost(m)
    def running(n: Index) -> Expression:
        def of_generator(g: Index) -> Expression:
            on, power, rating = m.on[m.parent[n], g], m.power[n, g], m.site_p_max[g]
            squared = 2 * rating * power - rating * rating * on + m.fuel_excess[n, g]
            rate = m.cost_per_hour[g] * on + m.cost_per_energy[g] * power + m.cost_quadratic[g] * squared
            return m.hours[n] * rate + m.quiet_cost[n, g] * on

        return sum_over(m.generators, of_generator)


def _has_quadratic_cost(data: Instance) -> Mask:
    return data.is_step & (each(data.site.generators, "cost_quadratic") > 0)
