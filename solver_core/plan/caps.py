"""Raises the caps of renewables that the plan does not curtail, so that good weather is not thrown away."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.plan.check import TOLERANCE
from solver_core.plan.plan import Plan, without_noise
from solver_core.site import physics


def with_generous_caps(plan: Plan) -> Plan:
    """The same plan, with each such cap as high as is safe. No power in any scenario changes.

    A cap is safe if, at every child's load, the units could all deliver their caps while droop keeps
    every other unit, band and line within its limits.
    """
    problem, plant, tree = plan.problem, plan.problem.plant, plan.problem.tree
    renewables, parent = plant.columns.renewables, tree.parent[1:]
    cap = plan.setpoint[:, renewables]
    formed = physics.island_totals(plant, physics.switched_on(plant, plan.commitment) * plant.droop_share) > 0
    uncurtailed = cap >= tree.max_over_children(problem.available) - TOLERANCE * problem.power_base
    raisable = uncurtailed & problem.decides[:, None] & formed[:, plant.island_of[renewables]]
    room = np.where(raisable, plant.p_max[renewables] - cap, 0.0)
    if not room.any():
        return plan

    at_cap = _watched(plan, _power_with(plan, cap[parent]))
    at_rating = _watched(plan, _power_with(plan, (cap + room)[parent]))
    lowest, highest = _allowed(plan)
    change = at_rating - at_cap
    slack = np.maximum(np.where(change > 0, highest - at_cap, at_cap - lowest), 0.0)
    moves = np.abs(change) > TOLERANCE * problem.power_base
    reach = np.divide(slack, np.abs(change), out=np.ones_like(slack), where=moves).min(axis=1, initial=1.0)
    share = np.minimum(tree.min_over_children(np.concatenate([[1.0], reach])[:, None]), 1.0)
    share[share < TOLERANCE] = 0.0

    setpoint = plan.setpoint.copy()
    setpoint[:, renewables] = np.minimum(without_noise(problem, cap + share * room), plant.p_max[renewables])
    return replace(plan, setpoint=setpoint)


def _power_with(plan: Plan, renewable_power: Array) -> Array:
    """The power at every node but the first, if the renewables delivered this much."""
    plant = plan.problem.plant
    setpoint = plan.power[1:].copy()
    setpoint[:, plant.columns.renewables] = renewable_power
    return physics.unit_power(
        plant, setpoint, plan.step_commitment[1:], renewable_power, plan.served[1:], plan.surplus[1:]
    )


def _watched(plan: Plan, power: Array) -> Array:
    """The generators' and storages' powers, then the line flows."""
    plant = plan.problem.plant
    flow = plan.line_flow[1:] + physics.injections(plant, power - plan.power[1:], 0 * plan.served[1:]) @ (
        plant.flow_factors.T
    )
    return np.hstack([power[:, : plant.columns.storages.stop], flow])


def _allowed(plan: Plan) -> tuple[Array, Array]:
    """The range of each column of `_watched`. More renewable power only ever lowers the other units'."""
    plant, parent = plan.problem.plant, plan.problem.tree.parent[1:]
    site, generators = plant.site, plant.columns.generators
    ramps = np.array([physics.ramp_limits(generator, site.step_hours)[0] for generator in site.generators])
    before = np.vstack([np.nan_to_num(plant.initial_power), plan.power[1:, generators]])[parent]
    generator_floor = np.maximum(plan.step_commitment[1:] * plant.p_min[generators], before - ramps)
    full = np.array([s.band_max if s.band_cost > 0 else s.capacity for s in site.storages])
    storage_floor, _ = physics.storage_power_range(plant, plan.energy[parent], plant.energy_floor, full)
    line_limit = np.broadcast_to(plant.line_limit, plan.line_flow[1:].shape)
    lowest = np.hstack([generator_floor, storage_floor, -line_limit])
    highest = np.hstack([np.full((len(parent), plant.columns.storages.stop), np.inf), line_limit])
    return lowest, highest
