"""Warnings of broken quiet hours, missed charge targets, late full charges and underserved flexible loads."""

from collections.abc import Iterator

from solver_core.decision.alerts import NOTEWORTHY_CHANCE
from solver_core.decision.outcome import Schedule
from solver_core.schema import Notice
from solver_core.site.charge_targets import ordered_targets
from solver_core.site.clock import local_label
from solver_core.site.plant import Plant
from solver_core.site.site import Site
from solver_core.site.state import PlantState

# A charge this close to its target, as a share of the capacity, has reached it.
TARGET_TOLERANCE = 0.02


def duty_warnings(
    plant: Plant, schedule: Schedule, planned_steps: int, undone: dict[str, float]
) -> list[Notice]:
    """Warn where the schedule breaks quiet hours, misses a charge target or leaves flexible energy `undone`.

    The schedule's first `planned_steps` come from a plan or a command; the rest are an estimate.
    """
    site = plant.site
    left_undone = [
        Notice(
            code="flexible_load_undone",
            message=f"{name}: {energy:.4g} {site.energy_unit} of today's energy is expected to be "
            "left undone.",
        )
        for name, energy in undone.items()
    ]
    return [*_quiet_hours(plant, schedule), *_missed_targets(plant, schedule, planned_steps), *left_undone]


def late_full_charges(site: Site, state: PlantState) -> Iterator[Notice]:
    for storage in site.storages:
        days, interval = (
            (state.storages[storage.id].hours_since_full or 0.0) / 24,
            storage.full_charge_every_days,
        )
        if interval is not None and days > interval:
            message = f"{storage.id} was last full {days:.1f} days ago, but should be every {interval:g}."
            yield Notice(code="full_charge_overdue", message=message)


def _quiet_hours(plant: Plant, schedule: Schedule) -> Iterator[Notice]:
    for g, generator in enumerate(plant.site.generators):
        chances = schedule.generators[generator.id].probability_on if generator.quiet_hours else []
        for step, chance in enumerate(chances):
            if chance >= NOTEWORTHY_CHANCE and g in plant.timetable.in_force(range(step, step + 1)).quiet:
                when = f"from {local_label(plant.site, schedule.time[step])}"
                runs = f"may run {when}, with probability {100 * chance:.3g} %" if step else f"runs {when}"
                yield Notice(
                    code="quiet_hours_broken",
                    message=f"{generator.id} {runs}, which is within its quiet hours.",
                    severity="info" if step else "warning",
                )
                break


def _missed_targets(plant: Plant, schedule: Schedule, planned_steps: int) -> Iterator[Notice]:
    site = plant.site
    # Past the plan, only the sum of several storages is known, and only at the end of each hour.
    known_steps = len(schedule.time) if len(site.storages) == 1 else planned_steps
    for target in (target for target in ordered_targets(plant) if target.step < known_steps):
        storage, slack = site.storages[target.storage], (target.step >= planned_steps) * plant.steps_in(60)
        reached = max(schedule.storages[storage.id].p50[max(target.step - slack, 0) : target.step + 1])
        if storage.p_min and reached < target.energy - TARGET_TOLERANCE * storage.capacity:
            message = (
                f"{storage.id} is expected to reach only {reached:.4g} of the {target.energy:g} "
                f"{site.energy_unit} that the order {target.order} asks for."
            )
            yield Notice(code="charge_target_missed", message=message)
