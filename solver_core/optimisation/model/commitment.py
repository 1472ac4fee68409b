"""Unit commitment: when generators are on, start and stop, and their minimum up and down times."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Indices, Mask
from solver_core.optimisation.model.instance import Domain, Instance, Members, each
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
from solver_core.site.run_hours import twins_at_every_step, twins_by_run_hours


def add_commitment(m: Model) -> None:
    """`on[n, g]` is decided at a node for the steps to its children. Before the root it is as measured."""
    m.on = variable(_commitments)


def _commitments(data: Instance) -> Domain:
    was_on = data.plant.was_on
    least, most = (np.vstack([side, was_on]) for side in data.problem.commitment_range)
    is_decided = np.append(data.problem.decides, False)[:, None]
    return Domain(
        is_decided.repeat(len(was_on), axis=1), least, most, least * (data.parent == data.nodes)[:, None]
    )


def add_switching(m: Model) -> None:
    """`start` is at least the rise in commitment; a stop is then a start less that rise."""
    m.counts_starts = where(_counts_starts)
    m.start = variable(lambda data: Domain(data[_counts_starts], upper=1.0))
    m.start_cost = parameter(lambda data: each(data.site.generators, "start_cost"))
    m.stop_cost = parameter(lambda data: each(data.site.generators, "stop_cost"))

    @m.Constraint(m.counts_starts)
    def generator_start(m: Model, n: Index, g: Index) -> Expression:
        return m.start[n, g] >= m.on[n, g] - m.on[m.parent[n], g]

    @cost(m)
    def switching(n: Index) -> Expression:
        def of_generator(g: Index) -> Expression:
            start, rise = m.start[m.parent[n], g], m.on[m.parent[n], g] - m.on[m.parent[m.parent[n]], g]
            return (m.start_cost[g] + m.stop_cost[g]) * start - m.stop_cost[g] * rise

        return sum_over(m.generators, of_generator)


def _counts_starts(data: Instance) -> Mask:
    matters = [
        any((g.start_cost, g.stop_cost, g.min_up_minutes, g.min_down_minutes)) for g in data.site.generators
    ]
    return data[_commitments].where & np.array(matters, dtype=bool)


class _MinimumTime(NamedTuple):
    """The generators' minimum up times, or their minimum down times."""

    steps: Indices
    """By generator: the minimum time in steps, from 1 to the horizon."""
    is_held: Mask
    """Nodes by generators: whether a start or stop from before the poll still binds."""
    applies: Mask

    @classmethod
    def of(cls, data: Instance, field: str, is_in_state: Mask) -> "_MinimumTime":
        steps = np.array(
            [data.plant.steps_in(getattr(g, field)) for g in data.site.generators], dtype=np.intp
        )
        is_held = (data.stage < data.plant.held_steps) & is_in_state
        return cls(
            np.minimum(np.maximum(steps, 1), data.tree.horizon),
            is_held,
            data.decides & (is_held | (steps > 1)),
        )

    def lags(self) -> Members:
        return Members.where(np.arange(self.steps.max()) < self.steps[:, None])


def _up(data: Instance) -> _MinimumTime:
    return _MinimumTime.of(data, "min_up_minutes", data.plant.was_on)


def _down(data: Instance) -> _MinimumTime:
    return _MinimumTime.of(data, "min_down_minutes", ~data.plant.was_on)


def add_minimum_times(m: Model) -> None:
    """A generator stays on for its minimum up time, and off for its down time. `cut_short` is the slack."""
    m.has_min_up = where(lambda data: data[_up].applies)
    m.has_min_down = where(lambda data: data[_down].applies)
    m.held_on = parameter(lambda data: data[_up].is_held.astype(float))
    m.held_off = parameter(lambda data: data[_down].is_held.astype(float))
    m.up_lags = members_by_index(lambda data: data[_up].lags())
    m.down_lags = members_by_index(lambda data: data[_down].lags())
    m.down_steps = parameter(lambda data: data[_down].steps)
    m.earlier = parameter(lambda data: data.ancestors(max(*data[_up].steps, *data[_down].steps) + 1))
    m.cut_short = variable(lambda data: Domain((data[_up].applies | data[_down].applies) & data.elastic))

    @m.Constraint(m.has_min_up)
    def generator_min_up(m: Model, n: Index, g: Index) -> Expression:
        starts = sum_over(m.up_lags[g], lambda lag: m.start[m.earlier[n, lag], g])
        return m.held_on[n, g] + starts <= m.on[n, g] + m.cut_short[n, g]

    @m.Constraint(m.has_min_down)
    def generator_min_down(m: Model, n: Index, g: Index) -> Expression:
        starts = sum_over(m.down_lags[g], lambda lag: m.start[m.earlier[n, lag], g])
        was_on = m.on[m.earlier[n, m.down_steps[g]], g]
        return m.held_off[n, g] + was_on + starts <= 1 + m.cut_short[n, g]


def add_twin_order(m: Model) -> None:
    """Of two interchangeable generators, the second is on only if the first is.

    In the first step that evens out their run hours. In all steps it breaks the symmetry between the
    two, except with a look-ahead, whose cuts may tell the two apart.
    """
    m.goes_first = where(_goes_first, dimensions=3)

    @m.Constraint(m.goes_first)
    def generator_twin_order(m: Model, n: Index, first: Index, second: Index) -> Expression:
        return m.on[n, second] <= m.on[n, first]


def _goes_first(data: Instance) -> Mask:
    """Nodes by generators by generators: true where the second may be on only if the first is."""
    always = twins_at_every_step(data.plant) if data.problem.cost_to_go is None else []
    pairs = np.zeros((data.nodes if always else 1, *[len(data.site.generators)] * 2), dtype=bool)
    for first, second in always:
        pairs[data.problem.decides, first, second] = True
    for less, more in twins_by_run_hours(data.plant):
        pairs[0, less, more] = True
    return pairs


def add_run_counts(m: Model) -> None:
    """`steps_on` counts a scenario's whole generator steps. It limits nothing, but is good to branch on."""
    m.last_whole_decisions = where(_last_whole_decisions, dimensions=1)
    m.steps_on = variable(
        lambda data: Domain(
            data[_last_whole_decisions], upper=_whole_stages(data) * len(data.site.generators)
        )
    )
    m.whole_lags = members(lambda data: np.arange(_whole_stages(data)))
    m.on_the_way = parameter(lambda data: data.ancestors(_whole_stages(data)))

    @m.Constraint(m.last_whole_decisions)
    def generator_steps_on(m: Model, n: Index) -> Expression:
        def running(lag: Index) -> Expression:
            return sum_over(m.generators, lambda g: m.on[m.on_the_way[n, lag], g])

        return m.steps_on[n] == sum_over(m.whole_lags, running)


def _whole_stages(data: Instance) -> int:
    """The number of stages whose commitments are binary, not relaxed."""
    return min(data.tree.horizon, data.problem.control.relax_commitment_from_stage or data.tree.horizon)


def _last_whole_decisions(data: Instance) -> Mask:
    return (data.tree.stage == _whole_stages(data) - 1) & bool(data.site.generators)
