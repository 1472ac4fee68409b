"""Raises the caps of renewables that the plan does not curtail, so that good weather is not thrown away."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.plan.check import TOLERANCE
from solver_core.plan.plan import Plan, without_noise
from solver_core.site import physics


def with_generous_caps(plan: Plan) -> Plan:
    """The same plan, with uncurtailed renewables' caps as high as is safe. No scenario's power changes.

    Caps are safe if, at every child's load, any of the units could deliver up to its cap while droop keeps
    every other unit, band and line within its limits.
    """
    problem, tree = plan.problem, plan.problem.tree
    renewables, parent = problem.plant.columns.renewables, tree.parent.clip(0)
    cap, rating = plan.setpoint[:, renewables], problem.setpoint_range[1][:, renewables]
    formers = problem.by_step(
        lambda plant, on: physics.grid_formers(plant, on)[:, plant.island_of[renewables]],
        plan.step_commitment,
    )
    uncurtailed = cap >= tree.max_over_children(problem.available) - TOLERANCE * problem.power_base
    raisable = uncurtailed & (tree.max_over_children(formers) > 0) & (cap < rating)
    if not raisable.any():
        return plan

    margin = _margins(plan) - _margin_used(plan, cap[parent] - plan.power[:, renewables])
    count = rating.shape[1]
    # All caps rise together, then each alone, so that a weak line holds back only its own units.
    for rising in [np.ones(count), *(np.eye(count) if count > 1 else ())]:
        room = (rating - cap) * raisable * rising
        margin_used = _margin_used(plan, room[parent])
        share = _share_that_fits(plan, margin, margin_used)
        cap, margin = cap + share * room, margin - share[parent] * margin_used

    setpoint = plan.setpoint.copy()
    setpoint[:, renewables] = np.minimum(without_noise(problem, cap), rating)
    return replace(plan, setpoint=setpoint)


def _share_that_fits(plan: Plan, margin: Array, margin_used: Array) -> Array:
    """For each node, the share of `margin_used`, 0 to 1, that fits into the margins of all its children."""
    is_used = margin_used > TOLERANCE * plan.problem.power_base
    by_child = np.divide(margin, margin_used, out=np.ones_like(margin), where=is_used).min(
        axis=1, initial=1.0
    )
    share = np.minimum(plan.problem.tree.min_over_children(by_child[:, None]), 1.0)
    return np.where(share < TOLERANCE, 0.0, share)


def _margins(plan: Plan) -> Array:
    """How far each column of `_powers_and_flows` may rise, then how far each may fall."""
    lowest, highest = _allowed(plan)
    planned = _powers_and_flows(plan, plan.power)
    return np.hstack([highest - planned, planned - lowest])


def _margin_used(plan: Plan, extra: Array) -> Array:
    """The most of each margin that is used if the renewables deliver up to this much more than planned."""
    planned = _powers_and_flows(plan, plan.power)
    margin_used = np.zeros((len(planned), 2 * planned.shape[1]))
    for unit in np.flatnonzero(extra[1:].any(axis=0)):
        delivered = plan.power[:, plan.problem.plant.columns.renewables].copy()
        delivered[:, unit] += extra[:, unit]
        change = _powers_and_flows(plan, _power_with(plan, delivered)) - planned
        margin_used += np.maximum(np.hstack([change, -change]), 0.0)
    return margin_used


def _power_with(plan: Plan, renewable_power: Array) -> Array:
    """The power at every node, if the renewables delivered this much."""
    setpoint = plan.power.copy()
    setpoint[:, plan.problem.plant.columns.renewables] = renewable_power
    return plan.problem.by_step(
        physics.unit_power, setpoint, plan.step_commitment, renewable_power, plan.served, plan.surplus
    )


def _powers_and_flows(plan: Plan, power: Array) -> Array:
    """The generators' and storages' powers, then the line flows."""
    plant = plan.problem.plant
    added = physics.injections(plant, power - plan.power, 0 * plan.served)
    flow = plan.line_flow + plan.problem.by_step(physics.line_flows, added)
    return np.hstack([power[:, : plant.columns.storages.stop], flow])


def _allowed(plan: Plan) -> tuple[Array, Array]:
    """The range of each column of `_powers_and_flows`. More renewable power only lowers the units'."""
    problem, plant = plan.problem, plan.problem.plant
    generators = plant.columns.generators
    before = np.vstack([np.nan_to_num(plant.initial_power), plan.power[1:, generators]])[problem.tree.parent]
    generator_floor = np.maximum(
        plan.step_commitment * problem.p_min[:, generators],
        (before - problem.ramp_limits[0]) * problem.is_ramped,
    )
    full = np.array([s.band_max if s.band_cost > 0 else s.capacity for s in plant.site.storages])
    storage_floor = problem.by_step(
        lambda then, energy: physics.storage_power_range(then, energy, plant.energy_floor, full)[0],
        plan.energy_before,
    )
    line_limit = problem.each_step(lambda then: then.line_limit)[problem.step_to]
    lowest = np.hstack([generator_floor, storage_floor, -line_limit])
    highest = np.hstack([np.full((len(before), plant.columns.storages.stop), np.inf), line_limit])
    return lowest, highest
