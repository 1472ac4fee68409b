"""What the fallback takes from the last schedule, and the schedule that it answers with."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from solver_core.arrays import Array
from solver_core.decision.outcome import FlexibleLoadSchedule, GeneratorSchedule, Schedule, StorageSchedule
from solver_core.rules.cycle_charging import cycle_charged
from solver_core.rules.load_following import follow_load
from solver_core.rules.step import Command, InitialState, StepScenarios
from solver_core.site import physics
from solver_core.site.plant import Plant

UNIT_KINDS = ("generators", "storages", "flexible_loads")
# A generator is expected to run if the schedule gives it at least this probability.
LIKELY = 0.5
# A charge this far above the schedule's, as a share of the capacity, needs no fuel spent on it.
AHEAD_OF_SCHEDULE = 0.02


def remaining_schedule(plant: Plant, schedule: Schedule | None, start: datetime) -> Schedule | None:
    """The schedule from this step on, if it reaches that far and counts on no generator that is now out."""
    if schedule is None or start not in schedule.time:
        return None
    first, document = schedule.time.index(start), schedule.model_dump()
    for g, generator in enumerate(plant.site.generators):
        chances = enumerate(schedule.generators[generator.id].probability_on[first:])
        if any(chance and not plant.in_step(step).p_max[g] for step, chance in chances):
            return None
    for unit in (unit for kind in UNIT_KINDS for unit in document.get(kind, {}).values()):
        unit.update({name: values[first:] for name, values in unit.items()})
    return Schedule.model_validate(document | {"time": schedule.time[first:]})


def as_scheduled(
    plant: Plant, initial: InitialState, scenarios: StepScenarios, ahead: Schedule, flexible: Array
) -> Command | None:
    """The load-following command, with the generators that the schedule expected run at the expected power.

    None if it expected none that may run, or if the storages already hold more than this step was to leave in
    them. `flexible` is the flexible loads' power.
    """
    site, generators = plant.site, plant.columns.generators
    entries = [ahead.generators[generator.id] for generator in site.generators]
    chance = np.array([entry.probability_on[0] for entry in entries])
    may_run = (plant.p_max[generators] > 0) & (plant.was_on | (plant.held_steps == 0))
    expected = (chance >= LIKELY) & may_run
    target = sum(ahead.storages[storage.id].p50[0] for storage in site.storages)
    if not expected.any() or plant.initial_energy.sum() >= target + AHEAD_OF_SCHEDULE * plant.capacity.sum():
        return None
    obliged = replace(plant, must_run=plant.must_run | expected)
    power_if_on = np.array([entry.power[0] for entry in entries])[expected] / chance[expected]
    return cycle_charged(
        obliged, initial, scenarios, follow_load(obliged, initial, scenarios, flexible), power_if_on.sum()
    )


def one_step_schedule(plant: Plant, command: Command, start: datetime) -> Schedule:
    """A schedule of one step that holds just this command, which is all that a rule can foresee."""
    site, power = plant.site, command.setpoint[0].tolist()
    after = physics.next_energy(
        plant, plant.initial_energy[None], command.setpoint[:, plant.columns.storages]
    )
    energies = np.clip(after[0], 0.0, plant.capacity).tolist()
    return Schedule(
        time=[start],
        generators={
            generator.id: GeneratorSchedule(probability_on=[command.commitment[0, g]], power=[power[g]])
            for g, generator in enumerate(site.generators)
        },
        storages={
            storage.id: StorageSchedule(p05=[energy], p50=[energy], p95=[energy])
            for storage, energy in zip(site.storages, energies, strict=True)
        },
        flexible_loads={
            unit.id: FlexibleLoadSchedule(power=[taken])
            for unit, taken in zip(site.flexible_loads, power[plant.columns.flexible_loads], strict=True)
        },
    )
