"""The simulated plant: droop, AC power flow and lossy storage.

A violation is what droop asks of a unit beyond its limits. It is logged first. Only then does the unit
saturate and leave the rest to the others, so that no energy comes from nowhere.
"""

from collections.abc import Sequence
from datetime import datetime
from functools import cache, reduce
from operator import add

import numpy as np

from solver_core.arrays import Array
from solver_core.decision.outcome import Outcome
from solver_core.rules.step import Command
from solver_core.simulation.documents import Condition, PlantSettings, Step, Violation
from solver_core.simulation.island import Island, exceeded
from solver_core.site import physics
from solver_core.site.orders import Order
from solver_core.site.plant import ANY_TIME, Plant
from solver_core.site.reserve import reserve_lacking
from solver_core.site.site import Site

TOLERANCE = 1e-6  # relative to the largest unit


def command_of(site: Site, outcome: Outcome) -> Command:
    """A decision's setpoints, on/off commands and load shedding, as arrays of one row."""
    setpoints = [outcome.setpoints[unit.id] for unit in site.units[: -len(site.loads)]]
    return Command(
        np.array([[setpoint.power for setpoint in setpoints]]),
        np.array([[float(bool(setpoint.on)) for setpoint in setpoints[: len(site.generators)]]]),
        np.array([[outcome.shed_now.get(load.id, 0.0) for load in site.loads]]),
    )


class SimulatedPlant:
    """Carries out commands. Orders override them: a unit that is out of service gives nothing."""

    def __init__(
        self, site: Site, settings: PlantSettings, start: datetime = ANY_TIME, orders: Sequence[Order] = ()
    ) -> None:
        self.site = settings.applied_to(site)
        self.plant = Plant.of(self.site, settings.first_condition(site).measured(site), 0.0, start, orders)
        self.columns = self.plant.columns
        self.tolerance = TOLERANCE * self.plant.p_max.max()
        self._islands = cache(
            lambda plant: [Island(plant, members > 0, self.tolerance) for members in plant.membership.T]
        )

    def step(
        self, before: Condition, command: Command, available: Array, load: Array, index: int = 0
    ) -> Step:
        """What the plant does under a command, given the load and the available renewable power."""
        plant, energy = self.plant.in_step(index), np.array([before.energy])
        commitment = command.commitment * (plant.p_max[self.columns.generators] > 0)
        wanted = np.maximum(load - command.shed[0], 0.0)
        offered = np.minimum(available, plant.p_max[self.columns.renewables])
        asked = physics.unit_power(
            plant, command.setpoint, commitment, offered[None], wanted[None], np.zeros_like(commitment)
        )
        parts = [island.settled(asked[0], commitment, energy, wanted) for island in self._islands(plant)]
        power, served, surplus, losses, violations = (reduce(add, each) for each in zip(*parts, strict=True))
        asked += physics.droop_response(plant, commitment, np.array([[part.losses for part in parts]]))
        is_live = physics.grid_formers(plant, commitment)[:, plant.island_of[: len(power)]] > 0
        violations += self._unit_violations(
            plant, asked * is_live, commitment * is_live[:, self.columns.generators], energy
        )
        unserved, after = (
            load - served,
            physics.next_energy(plant, energy, power[None, self.columns.storages]),
        )
        lacking = reserve_lacking(plant, commitment, power[None], served[None], energy)
        return Step(
            on=(commitment[0] > 0).tolist(),
            power=power.tolist(),
            energy=np.clip(after[0], 0.0, plant.capacity).tolist(),
            available=available.tolist(),
            load=load.tolist(),
            unserved=(unserved * (unserved > self.tolerance)).tolist(),
            surplus=surplus.sum(),
            losses=losses,
            violations=violations + self._switching_violations(plant, before, commitment[0], power),
            reserve_short=bool((lacking > self.tolerance).any()),
        )

    def after(self, before: Condition, step: Step, index: int = 0) -> Condition:
        """The plant's condition at the end of `step`, which is number `index` of the run, from 0."""
        site, timetable = self.site, self.plant.timetable
        held = [
            left if on == was_on else self.plant.steps_in(g.min_up_minutes if on else g.min_down_minutes)
            for g, was_on, on, left in zip(
                site.generators, before.on, step.on, before.held_steps, strict=True
            )
        ]
        return Condition(
            energy=step.energy,
            on=step.on,
            held_steps=[max(0, steps - 1) for steps in held],
            power=step.power[self.columns.generators],
            other_power=step.power[self.columns.generators.stop :],
            run_hours={
                unit.id: before.run_hours.get(unit.id, 0.0) + on * site.step_hours
                for unit, on in zip(site.generators, step.on, strict=True)
            },
            energy_today={
                unit.id: before.energy_today.get(unit.id, 0.0) + power * site.step_hours
                for unit, power in zip(
                    site.flexible_loads, step.power[self.columns.flexible_loads], strict=True
                )
                if timetable.day_of(index) == timetable.day_of(index + 1)
            },
        )

    def _unit_violations(
        self, plant: Plant, asked: Array, commitment: Array, energy: Array
    ) -> list[Violation]:
        on, storages = physics.switched_on(plant, commitment), self.columns.storages
        least, most = on * plant.p_min, on * plant.p_max
        least[:, storages], most[:, storages] = physics.storage_ratings(plant, energy)
        after = physics.next_energy(plant, energy, asked[:, storages])[0]
        beyond_store = np.maximum(-after, after - plant.capacity) / self.site.step_hours
        return [
            *exceeded("power", plant.dispatched, np.maximum(least - asked, asked - most)[0], self.tolerance),
            *exceeded("energy", self.site.storages, beyond_store, self.tolerance),
        ]

    def _switching_violations(
        self, plant: Plant, before: Condition, commitment: Array, power: Array
    ) -> list[Violation]:
        """Broken minimum times and ramps. An order excuses the former, and a new derating the latter."""
        violations = []
        for g, generator in enumerate(plant.site.generators):
            switched = bool(commitment[g]) != before.on[g]
            if switched and before.held_steps[g] and generator.p_max and not plant.must_run[g]:
                violations.append(Violation(limit="minimum_time", unit=generator.id))
            if generator.ramp_per_hour and before.power[g] <= generator.p_max:
                allowed = physics.ramp_limits(generator, self.site.step_hours)[switched]
                violations += exceeded(
                    "ramp", [generator], [abs(power[g] - before.power[g]) - allowed], self.tolerance
                )
        return violations
