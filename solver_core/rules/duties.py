"""Serves flexible loads and charge targets without an optimiser: by a timer, and by charging just in time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.cycle_charging import cycle_charged
from solver_core.rules.load_following import SAFE, follow_load
from solver_core.rules.step import Command, InitialState, StepScenarios, limit_violation
from solver_core.site import physics
from solver_core.site.charge_targets import ChargeTarget, targets_in_tree
from solver_core.site.flexible_days import energy_needed
from solver_core.site.plant import Plant


def with_duties(
    plant: Plant, initial: InitialState, scenarios: StepScenarios, rule: Callable[[Array | float], Command]
) -> Command:
    """The rule's command for one case, with flexible loads and due charges added where that is safe.

    `rule` takes the flexible loads' power, and returns a command.
    """
    command, flexible = rule(0.0), _on_a_timer(plant)
    if flexible.any() and _can_spare(plant, initial, scenarios, command, serving := rule(flexible)):
        command = serving
    if targets := charges_due(plant, scenarios):
        charging = _charging(
            plant, initial, scenarios, targets, command.setpoint[0, plant.columns.flexible_loads]
        )
        command = charging if _is_safe(plant, initial, scenarios, charging) else command
    return command


def charges_due(plant: Plant, scenarios: StepScenarios) -> list[ChargeTarget]:
    """The targets that would be missed unless the storages are charged, or kept charged, in this step."""
    if not plant.orders and np.isinf(plant.full_charge_hours).all():
        return []
    load = float(scenarios.load[0].sum(axis=1).max())
    return [
        target
        for target in targets_in_tree(plant, 1, load)
        if target.energy > plant.initial_energy[target.storage] - plant.hours * load
        and plant.site.storages[target.storage].p_min < 0
    ]


def _on_a_timer(plant: Plant) -> Array:
    """Each flexible load's power now: full from the start of its hours, until it has had its energy."""
    if not plant.site.flexible_loads:
        return np.zeros(0)
    power, most = energy_needed(plant, 0) / plant.hours, plant.p_max[plant.columns.flexible_loads]
    return np.clip(power, [unit.p_min for unit in plant.site.flexible_loads], most) * (power > SAFE * most)


def _is_safe(plant: Plant, initial: InitialState, scenarios: StepScenarios, command: Command) -> bool:
    return (
        not command.shed.any()
        and limit_violation(plant, initial, scenarios, command)[0] <= SAFE * plant.p_max.max()
    )


def _can_spare(
    plant: Plant, initial: InitialState, scenarios: StepScenarios, without: Command, serving: Command
) -> bool:
    """Whether the flexible loads can be served safely, and without a further generator in quiet hours.

    They may draw on the storages only within the band, and only if there is a generator to refill them.
    """
    storages = plant.columns.storages
    after = physics.next_energy(plant, initial.energy, serving.setpoint[:, storages])[0]
    may_draw = bool(plant.merit_order) and (after >= [unit.band_min for unit in plant.site.storages]).all()
    return bool(
        _is_safe(plant, initial, scenarios, serving)
        and (serving.commitment - without.commitment)[0] @ plant.quiet_cost <= 0
        and (may_draw or serving.setpoint[0, storages].sum() <= max(without.setpoint[0, storages].sum(), 0.0))
    )


def _charging(
    plant: Plant,
    initial: InitialState,
    scenarios: StepScenarios,
    targets: list[ChargeTarget],
    flexible: Array,
) -> Command:
    """A command that charges only the storages with `targets`. Only an order may break quiet hours for it."""
    wanted = {target.storage: target.energy for target in sorted(targets, key=lambda each: each.energy)}
    is_ordered, energy = any(target.order for target in targets), plant.initial_energy.tolist()
    storages = [
        unit.model_copy(update={"band_max": max(unit.band_max, wanted[s]) if s in wanted else energy[s]})
        for s, unit in enumerate(plant.site.storages)
    ]
    is_free = (plant.was_on | (plant.held_steps == 0)) & (is_ordered | (plant.quiet_cost == 0))
    candidates = sorted((g for g in plant.merit_order if is_free[g]), key=lambda g: not plant.was_on[g])
    net_load = scenarios.load[0].sum(axis=1) - scenarios.available[0].sum(axis=1)
    lacking = sum(min((wanted[s] - energy[s]) / plant.hours, -storages[s].p_min) for s in wanted)
    needed, running = net_load.max() + flexible.sum() + lacking, plant.must_run.copy()
    for g in candidates:
        running[g] |= plant.p_max[plant.columns.generators] @ running < needed
    obliged = replace(plant, site=plant.site.model_copy(update={"storages": storages}), must_run=running)
    return cycle_charged(obliged, initial, scenarios, follow_load(obliged, initial, scenarios, flexible))
