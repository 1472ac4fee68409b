"""A plan's cost by kind, and the limits that it reaches. This needs no solver."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.explanation.documents import BindingLimit, Breakdown, CostPart
from solver_core.explanation.wording import cost_label, figure, on_or_off
from solver_core.plan.check import TOLERANCE, Limit, excess_over
from solver_core.plan.plan import Plan
from solver_core.site import physics
from solver_core.site.clock import step_length
from solver_core.site.reserve import swings

# A limit binds within this share of the problem's typical power.
NEARNESS = 100 * TOLERANCE


class _Reached(NamedTuple):
    """A limit, and the nodes of the tree at which it binds."""

    limit: str
    unit: str | None
    description: str
    nodes: Mask


def break_down(plan: Plan, start: datetime) -> Breakdown:
    return Breakdown(costs=cost_split(plan), limits=binding_limits(plan, start))


def cost_split(plan: Plan) -> list[CostPart]:
    tree = plan.problem.tree
    return [
        CostPart(
            part=part,
            label=cost_label(part, looks_ahead=plan.problem.cost_to_go is not None),
            first_step=cost @ (tree.probability * (tree.stage == 1)),
            expected=cost @ tree.probability,
            risk_weighted=cost @ plan.risk.probability,
        )
        for part, cost in plan.cost_parts.items()
    ]


def binding_limits(plan: Plan, start: datetime) -> list[BindingLimit]:
    families = (_generator_limits, _storage_limits, _curve_limits, _ordered_limits, _other_limits)
    found = [
        _summary(plan, start, reached)
        for family in families
        for reached in family(plan)
        if reached.nodes[1:].any()
    ]
    return sorted(found, key=lambda limit: (limit.first_time, -limit.probability))


def _summary(plan: Plan, start: datetime, reached: _Reached) -> BindingLimit:
    tree = plan.problem.tree
    binds = reached.nodes & (tree.stage > 0)
    has_bound = binds.copy()
    for nodes in tree.stages[1:]:
        has_bound[nodes] |= has_bound[tree.parent[nodes]]

    def probability(mask: Mask, stage: int) -> float:
        return min(1.0, round(float(tree.probability @ (mask & (tree.stage == stage))), 12))

    return BindingLimit(
        limit=reached.limit,
        unit=reached.unit,
        description=reached.description,
        first_time=start + (int(tree.stage[binds].min()) - 1) * step_length(plan.problem.plant.site),
        probability_now=probability(binds, 1),
        probability=probability(has_bound, tree.horizon),
    )


def _at_least(plan: Plan, values: Array, limit: Array | float) -> Mask:
    """Where `values` reach `limit`, within `NEARNESS`."""
    return values >= limit - NEARNESS * plan.problem.power_base


def _power(plan: Plan, value: float) -> str:
    return f"{figure(value, 4)} {plan.problem.plant.site.power_unit}"


def _energy(plan: Plan, value: float) -> str:
    return f"{figure(value, 4)} {plan.problem.plant.site.energy_unit}"


def _generator_limits(plan: Plan) -> Iterator[_Reached]:
    plant, tree, ramp_excess = plan.problem.plant, plan.problem.tree, excess_over(plan, Limit.RAMP)
    for column, unit in enumerate(plant.site.generators):
        on, power, was_on = plan.step_commitment[:, column], plan.power[:, column], plant.was_on[column]
        runs, held = on > 0, tree.stage <= plant.held_steps[column]
        p_max = plan.problem.p_max[:, column]
        ramps_from_known = (plan.problem.ramp_limits[0][:, column] < p_max) & plan.problem.is_ramped[
            :, column
        ]
        must_run = plan.problem.each_step(lambda then: then.must_run)[plan.problem.step_to, column] > 0
        limits = {
            "p_max": (
                f"at full power, {_power(plan, unit.p_max)}",
                runs & _at_least(plan, power, unit.p_max),
            ),
            "p_min": (
                f"at its least power, {_power(plan, unit.p_min)}",
                (on == 1) & _at_least(plan, -power, -unit.p_min),
            ),
            "ramp": (
                "changing as fast as it may",
                ramps_from_known & (runs | runs[tree.parent]) & _at_least(plan, ramp_excess[:, column], 0.0),
            ),
            "minimum_time": (f"held {on_or_off(was_on)} by its minimum time", held & (runs == was_on)),
            "must_run": ("ordered to run", runs & must_run),
            "quiet_hours": ("off for its quiet hours", ~runs & (plan.problem.quiet_cost[:, column] > 0)),
        }
        yield from (_Reached(code, unit.id, *limit) for code, limit in limits.items())


def _storage_limits(plan: Plan) -> Iterator[_Reached]:
    plant = plan.problem.plant
    for unit, power, energy in zip(
        plant.site.storages, plan.power[:, plant.columns.storages].T, plan.energy.T, strict=True
    ):
        in_use, has_band = unit.p_min < unit.p_max, unit.band_cost > 0
        limits = {
            "p_max": (
                f"discharging at its limit, {_power(plan, unit.p_max)}",
                _at_least(plan, power, unit.p_max),
            ),
            "p_min": (
                f"charging at its limit, {_power(plan, -unit.p_min)}",
                _at_least(plan, -power, -unit.p_min),
            ),
            "empty": ("empty", _at_least(plan, -energy, 0.0)),
            "full": (f"full, {_energy(plan, unit.capacity)}", _at_least(plan, energy, unit.capacity)),
            "band_min": (
                f"at or below its band's floor, {_energy(plan, unit.band_min)}",
                (has_band and unit.band_min > 0) & _at_least(plan, -energy, -unit.band_min),
            ),
            "band_max": (
                f"at or above its band's top, {_energy(plan, unit.band_max)}",
                (has_band and unit.band_max < unit.capacity) & _at_least(plan, energy, unit.band_max),
            ),
        }
        yield from (_Reached(code, unit.id, *limit) for code, limit in limits.items() if in_use)


def _curve_limits(plan: Plan) -> Iterator[_Reached]:
    plant, problem = plan.problem.plant, plan.problem
    power = plan.power[:, plant.columns.storages]
    for side, (code, doing) in enumerate((("charge_curve", "charging"), ("discharge_curve", "discharging"))):
        allowed = problem.by_step(
            lambda then, e, side=side: physics.storage_ratings(then, e)[side], plan.energy_before
        )
        rating = (problem.p_min, problem.p_max)[side][:, plant.columns.storages]
        reached = (allowed != rating) & _at_least(plan, -np.abs(power - allowed), 0.0)
        for unit, nodes in zip(plant.site.storages, reached.T, strict=True):
            yield _Reached(code, unit.id, f"{doing} as fast as its charge allows", nodes)


def _ordered_limits(plan: Plan) -> Iterator[_Reached]:
    problem, plant = plan.problem, plan.problem.plant
    in_force = [
        plant.timetable.in_force(range(step, step + 1)).orders for step in range(problem.tree.horizon)
    ]
    names = [unit.id for unit in plant.dispatched] + [line.id for line in plant.site.lines]
    power = np.hstack([plan.power, np.abs(plan.line_flow)])
    for position, order in enumerate(plant.orders):
        holds = np.array([position in orders for orders in in_force])[problem.step_to]
        if order.kind == "limit":
            holds &= _at_least(plan, power[:, names.index(order.unit)], order.power or 0.0)
        if order.kind != "must_run":
            yield _Reached("order", order.unit, f"held by an order: {order.in_words(plant.site)}", holds)


def _other_limits(plan: Plan) -> Iterator[_Reached]:
    plant, site = plan.problem.plant, plan.problem.plant.site
    for unit, power in zip(
        plant.dispatched[plant.columns.sinks], plan.power[:, plant.columns.sinks].T, strict=True
    ):
        p_max = getattr(unit, "p_max", 0.0)
        reached = (p_max > 0) & _at_least(plan, power, p_max)
        yield _Reached("p_max", unit.id, f"at full power, {_power(plan, p_max)}", reached)
    for line, flow in zip(site.lines, plan.line_flow.T, strict=True):
        reached = (line.p_max > 0) & _at_least(plan, np.abs(flow), line.p_max)
        yield _Reached("line", line.id, f"carrying its most, {_power(plan, line.p_max)}", reached)
    if site.reserve is not None:
        is_needed = plan.problem.by_step(swings, plan.power, plan.served) > 0
        is_needed |= site.reserve.largest_generator & plan.step_commitment.any(axis=1, keepdims=True)
        is_tight = is_needed & _at_least(plan, excess_over(plan, Limit.RESERVE), 0.0)
        yield _Reached("reserve", None, "no spinning reserve to spare", is_tight.sum(axis=1) > 0)
