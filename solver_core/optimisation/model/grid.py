"""The grid: unit powers, balance, line flows and grid forming."""

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.optimisation.model.instance import Domain, Instance, Members, any_along, each, positions
from solver_core.optimisation.model.shared import forms_island, island_of, step_islands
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
from solver_core.site.plant import Plant

DIRECTIONS = np.array([1.0, -1.0])


def add_unit_powers(m: Model) -> None:
    """Powers are the variables; setpoints follow from them afterwards. A load's power is a constant."""
    m.power = variable(_powers)
    m.direction = parameter(lambda data: data.plant.direction)
    m.dump_loads = members(lambda data: np.arange(len(data.site.dump_loads)))
    m.dump_load_unit = parameter(lambda data: positions(data.columns.dump_loads))
    m.dumping_cost = parameter(lambda data: each(data.site.dump_loads, "cost_per_energy"))

    @cost(m)
    def dumping(n: Index) -> Expression:
        return sum_over(
            m.dump_loads, lambda d: m.hours[n] * m.dumping_cost[d] * m.power[n, m.dump_load_unit[d]]
        )


def _powers(data: Instance) -> Domain:
    problem, columns = data.problem, data.columns
    least = np.hstack([np.minimum(problem.p_min, 0.0), problem.load])
    most = np.hstack([problem.p_max, problem.load])
    most[:, columns.renewables] = problem.available
    known = np.zeros_like(most)
    known[:, columns.loads] = problem.load
    known[0, columns.generators] = np.nan_to_num(data.plant.initial_power)
    return Domain(data.is_step & (np.arange(columns.loads.stop) < columns.loads.start), least, most, known)


def add_shedding_and_surplus(m: Model) -> None:
    """The elastic model's slacks on the balance: load that is `shed`, and generators' `surplus` power.

    `shed` is by load, with one more column of zeros to which `load_of` sends every unit that is not a load.
    """
    m.shed = variable(_shedding)
    m.load_of = parameter(_load_of)
    m.surplus = variable(lambda data: Domain(data[_may_have_surplus]))
    m.may_have_surplus = where(_may_have_surplus)

    @m.Constraint(m.may_have_surplus)
    def surplus_is_generated(m: Model, n: Index, g: Index) -> Expression:
        return m.surplus[n, g] <= m.power[n, g]


def _shedding(data: Instance) -> Domain:
    loads = len(data.site.loads)
    most = np.hstack([data.problem.load, np.zeros((data.nodes, 1))])
    return Domain(data.is_step & (np.arange(loads + 1) < loads * data.elastic), upper=most)


def _load_of(data: Instance) -> Indices:
    loads = len(data.site.loads)
    return np.concatenate([np.full(data.columns.loads.start, loads), np.arange(loads)])


def _may_have_surplus(data: Instance) -> Mask:
    return data.is_step & (np.arange(data.columns.loads.stop) < data.columns.generators.stop * data.elastic)


def _injection(m: Model, n: Index, u: Index) -> Expression:
    """What a unit feeds into the grid."""
    return m.direction[u] * m.power[n, u] - m.surplus[n, u] + m.shed[n, m.load_of[u]]


def add_balance(m: Model) -> None:
    @m.Constraint(m.step_islands)
    def balance(m: Model, n: Index, i: Index) -> Expression:
        return sum_over(m.units_in[m.phase[n], i], lambda u: _injection(m, n, u)) == 0


def add_line_limits(m: Model) -> None:
    """Line flows stay within their limits. A row is stated only where some dispatch could break it."""
    m.overloadable = where(_overloadable, dimensions=3)
    m.sign = parameter(lambda _: DIRECTIONS)
    m.line_limit = parameter(_line_limits)
    m.flow_factor = parameter(_flow_factors)
    m.units_on_line = members_by_index(lambda data: Members.where(data[_flow_factors] != 0))

    @m.Constraint(m.overloadable)
    def line_flow(m: Model, n: Index, line: Index, way: Index) -> Expression:
        phase = m.phase[n]
        flow = sum_over(
            m.units_on_line[phase, line], lambda u: m.flow_factor[phase, line, u] * _injection(m, n, u)
        )
        return m.sign[way] * flow <= m.line_limit[phase, line]


def _line_limits(data: Instance) -> Array:
    return data.by_phase(lambda plant: plant.line_limit)


def _flow_factors(data: Instance) -> Array:
    """Phases by lines by units."""
    return data.by_phase(_sparse_factors)


def _sparse_factors(plant: Plant) -> Array:
    """The flow factors, shifted to have as many zeros as possible.

    Adding a constant to a balanced island's factors changes no flow, so the commonest value is subtracted.
    """
    factors = plant.flow_factors.copy()
    for in_island in plant.membership.T.astype(bool):
        own = np.sort(factors[:, in_island].round(12), axis=1)
        repeats = (own[:, :, None] == own[:, None]).sum(axis=2)
        factors[:, in_island] -= np.take_along_axis(own, repeats.argmax(axis=1)[:, None], axis=1)
    return np.where(np.abs(factors) < 1e-11, 0.0, factors)


def _overloadable(data: Instance) -> Mask:
    """Nodes by lines by directions."""
    overloadable = np.zeros((data.nodes, len(data.site.lines), len(DIRECTIONS)), dtype=bool)
    if not data.site.lines:
        return overloadable
    least, most = _injection_range(data)
    for (plant, nodes), factors in zip(data.problem.phases, data[_flow_factors], strict=True):
        for way, sign in enumerate(DIRECTIONS):
            flow = _largest_flow(plant, sign * factors, least[nodes], most[nodes])
            overloadable[nodes, :, way] = (flow > plant.line_limit) & (plant.line_limit > 0)
    return overloadable & data.is_step[..., None]


def _injection_range(data: Instance) -> tuple[Array, Array]:
    powers = data[_powers]
    least = np.array(powers.lower)
    least[:, data.columns.loads] *= not data.elastic
    ends = least * data.plant.direction, np.multiply(powers.upper, data.plant.direction)
    return np.minimum(*ends), np.maximum(*ends)


def _largest_flow(plant: Plant, factors: Array, least: Array, most: Array) -> Array:
    """Nodes by lines: the flow if the units with the highest factors make up each island's balance first."""
    flow, room = least @ factors.T, most - least
    for units in map(np.flatnonzero, plant.membership.T):
        lacking = -least[:, units].sum(axis=1, keepdims=True)
        for unit in units[np.argsort(-factors[:, units], axis=1)].T:
            supplied = np.minimum(room[:, unit], lacking)
            flow += supplied * factors[np.arange(len(unit)), unit]
            lacking = lacking - supplied
    return flow


def add_grid_forming(m: Model) -> None:
    """Without a grid-forming storage, an island needs a running generator, or nothing in it flows."""
    m.must_be_formed = where(lambda data: data[_lacks_storage] & data[_must_be_formed] & data.is_first_child)
    m.may_be_dead = where(_may_be_dead)

    def running(n: Index, i: Index) -> Expression:
        return sum_over(m.forming_generators[m.phase[n], i], lambda g: m.on[m.parent[n], g])

    m.least_power = parameter(lambda data: data[_powers].lower)

    @m.Constraint(m.must_be_formed)
    def grid_forming(m: Model, n: Index, i: Index) -> Expression:
        return running(n, i) >= 1

    @m.Constraint(m.may_be_dead)
    def dead_island_p_max(m: Model, n: Index, u: Index) -> Expression:
        return m.power[n, u] - m.surplus[n, u] <= m.p_max[n, u] * running(n, m.island_of[n, u])

    @m.Constraint(m.may_be_dead)
    def dead_island_p_min(m: Model, n: Index, u: Index) -> Expression:
        return m.power[n, u] >= m.least_power[n, u] * running(n, m.island_of[n, u])


def _lacks_storage(data: Instance) -> Mask:
    """Nodes by islands: true where the island has no grid-forming storage."""
    return data[step_islands] & ~any_along(data[forms_island][..., data.columns.storages], axis=2)[data.phase]


def _must_be_formed(data: Instance) -> Mask:
    return data.by_node(lambda plant: plant.must_be_formed) > 0


def _may_be_dead(data: Instance) -> Mask:
    """Nodes by dispatched units: true for a grid-following unit in an island that may be de-energised."""
    follows = data.by_node(lambda plant: plant.droop_share) == 0
    optional = data[_lacks_storage] & ~data[_must_be_formed]
    return follows & optional[np.arange(data.nodes)[:, None], data[island_of][:, : follows.shape[1]]]
