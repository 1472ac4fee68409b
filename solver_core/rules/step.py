"""The inputs, the command and the limits of one step of rule-based control.

Every table has a row for each of several independent cases, such as the nodes of one stage of a tree.
"""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.site import physics
from solver_core.site.plant import Plant
from solver_core.site.reserve import reserve_lacking


class InitialState(NamedTuple):
    """The state before the step."""

    energy: Array
    was_on: Mask
    held: Mask
    """Whether a minimum time still holds each generator in its state."""
    power: Array
    """Each generator's power; NaN if unknown."""

    @classmethod
    def of(cls, plant: Plant) -> "InitialState":
        tables = plant.initial_energy, plant.was_on, plant.held_steps > 0, plant.initial_power
        return cls(*(table[None] for table in tables))  # type: ignore[arg-type]

    def released(self) -> "InitialState":
        """The same state, as if no minimum time held any generator."""
        return self._replace(held=np.zeros_like(self.held))

    def take(self, cases: Indices) -> "InitialState":
        return InitialState._make(table[cases] for table in self)


class StepScenarios(NamedTuple):
    """What the step may bring: cases by outcomes, and then by units."""

    probability: Array
    available: Array
    load: Array

    def take(self, cases: Indices) -> "StepScenarios":
        return StepScenarios._make(table[cases] for table in self)


class Command(NamedTuple):
    """Setpoints by dispatched unit, commitments (1 for on) by generator, and power to shed by load."""

    setpoint: Array
    commitment: Array
    shed: Array

    def take(self, cases: Indices) -> "Command":
        return Command._make(table[cases] for table in self)


def generator_range(plant: Plant, initial: InitialState) -> tuple[Array, Array, Mask]:
    """Each generator's least and most power if it is on, and whether it is free to be off."""
    generators = plant.columns.generators
    limits = [physics.ramp_limits(generator, plant.hours) for generator in plant.site.generators]
    ramp, jump = np.array(limits).reshape(-1, 2).T
    # An outage or a derating beats ramps and minimum times.
    p_max = plant.p_max[generators]
    power = np.minimum(initial.power, p_max)
    least = np.fmax(plant.p_min[generators], power - ramp)
    most = np.fmin(p_max, np.where(initial.was_on, power + ramp, jump))
    bound_to_run = plant.must_run | (initial.was_on & initial.held) | (power > jump * (1 + 1e-9))
    return least, most, ~bound_to_run | (p_max == 0)


def governed_range(plant: Plant, initial: InitialState, commitment: Array) -> tuple[Array, Array]:
    """The least and most power of each generator and storage in this step."""
    least, most, _ = generator_range(plant, initial)
    stored = physics.storage_power_range(plant, initial.energy, plant.energy_floor, plant.energy_ceiling)
    return np.hstack([least * commitment, stored[0]]), np.hstack([most * commitment, stored[1]])


def limit_violation(plant: Plant, initial: InitialState, scenarios: StepScenarios, command: Command) -> Array:
    """For each case, the power by which the command breaks limits in its worst outcome. Zero is safe."""
    cases, outcomes = scenarios.probability.shape
    setpoint, commitment, shed, energy = (t.repeat(outcomes, axis=0) for t in (*command, initial.energy))
    available, load = (table.reshape(cases * outcomes, -1) for table in scenarios[1:])
    load = np.maximum(load - shed, 0.0)
    power = physics.unit_power(plant, setpoint, commitment, available, load, np.zeros_like(commitment))
    injection = physics.injections(plant, power, load)

    lowest, highest = (t.repeat(outcomes, axis=0) for t in governed_range(plant, initial, command.commitment))
    governed = power[:, : plant.columns.storages.stop]
    excesses = [
        np.maximum(lowest - governed, governed - highest),
        np.abs(physics.line_flows(plant, injection)) - plant.line_limit,
        # With a grid-forming unit on, droop keeps the balance. Without one, no power can flow at all.
        physics.island_totals(plant, np.abs(injection)) * (physics.grid_formers(plant, commitment) == 0),
        reserve_lacking(plant, commitment, power, load, energy),
    ]
    by_outcome = np.maximum(np.hstack(excesses), 0.0).sum(axis=1).reshape(cases, outcomes)
    may_stop = generator_range(plant, initial)[2]
    stopped_too_soon = (~may_stop & (command.commitment == 0)) @ plant.p_max[plant.columns.generators]
    return by_outcome.max(axis=1) + stopped_too_soon
