"""The simulated plant's settings, state and log of each step. Lists follow the order of the site's units."""

from typing import Literal

from solver_core.decision.outcome import Outcome
from solver_core.schema import NonNegative, Schema, Share
from solver_core.site.plant import Plant
from solver_core.site.site import Site
from solver_core.site.state import FlexibleLoadState, GeneratorState, PlantState, StorageState, UnitState
from solver_core.site.units import Efficiency

LimitName = Literal["power", "energy", "line", "ramp", "minimum_time", "grid_forming", "power_flow"]


class PlantSettings(Schema):
    """The simulated storages' initial charge, and true losses that are hidden from the controllers."""

    soc: Share | None = None
    """State of charge at the start, 0 to 1. By default half, or the end of the band nearest to half."""
    efficiency: Efficiency | None = None
    """Every storage's efficiency, both of charging and of discharging. By default the site's."""
    self_discharge: NonNegative | None = None
    """Energy that each storage loses in an hour."""

    def applied_to(self, site: Site) -> Site:
        """The site with these losses in place of its storages' own."""
        given = {
            "charge_efficiency": self.efficiency,
            "discharge_efficiency": self.efficiency,
            "self_discharge_per_hour": self.self_discharge,
        }
        changes = {field: value for field, value in given.items() if value is not None}
        return site.model_copy(update={"storages": [s.model_copy(update=changes) for s in site.storages]})

    def first_condition(self, site: Site) -> "Condition":
        """The plant's state at the start of a run. Every generator is off, and free to start."""
        energy = [
            min(max(s.capacity / 2, s.band_min), s.band_max) if self.soc is None else self.soc * s.capacity
            for s in site.storages
        ]
        count = len(site.generators)
        return Condition(energy=energy, on=[False] * count, held_steps=[0] * count, power=[0.0] * count)


class Condition(Schema):
    """The simulated plant's state between two steps."""

    energy: list[float]
    """Each storage's true energy."""
    on: list[bool]
    held_steps: list[int]
    """For each generator, the steps for which a minimum time still holds it in its state."""
    power: list[float]
    """Each generator's power in the last step."""
    other_power: list[float] = []
    """The last step's power of each other unit that has a setpoint. Empty before the first step."""
    run_hours: dict[str, float] = {}
    """The hours that each generator has run, by id."""
    energy_today: dict[str, float] = {}
    """The energy that each flexible load has taken since local midnight, by id."""
    frozen_charge: dict[int, float] = {}
    """By a storage's position, the reading at which its monitor has stuck."""

    @classmethod
    def reported_as(cls, site: Site, state: PlantState) -> "Condition":
        """The condition of a plant whose gateway reported `state`."""
        plant = Plant.of(site, state)
        return cls(
            energy=plant.initial_energy.tolist(),
            on=plant.was_on.tolist(),
            held_steps=plant.held_steps.tolist(),
            power=[state.generators[generator.id].power or 0.0 for generator in site.generators],
            run_hours={name: entry.run_hours or 0.0 for name, entry in state.generators.items()},
            energy_today={name: entry.energy_today or 0.0 for name, entry in state.flexible_loads.items()},
        )

    @property
    def energy_read(self) -> list[float]:
        """Each storage's energy as its monitor shows it, which is wrong if the monitor has stuck."""
        return [self.frozen_charge.get(position, energy) for position, energy in enumerate(self.energy)]

    def measured(self, site: Site, with_power: bool = True) -> PlantState:
        """What a gateway would report. A generator with a ramp limit gives its power in any case."""
        others = [unit.id for unit in site.units[len(site.generators) :]]
        power = dict(zip(others, self.other_power, strict=False)) if with_power else {}
        return PlantState(
            storages={
                storage.id: StorageState(energy=energy, power=power.get(storage.id))
                for storage, energy in zip(site.storages, self.energy_read, strict=True)
            },
            generators={
                generator.id: GeneratorState(
                    on=on,
                    power=own if with_power or generator.ramp_per_hour else None,
                    run_hours=self.run_hours.get(generator.id, 0.0),
                )
                for generator, on, own in zip(site.generators, self.on, self.power, strict=True)
            },
            renewables={unit.id: UnitState(power=power[unit.id]) for unit in site.renewables if power},
            dump_loads={unit.id: UnitState(power=power[unit.id]) for unit in site.dump_loads if power},
            flexible_loads={
                unit.id: FlexibleLoadState(
                    power=power.get(unit.id), energy_today=self.energy_today.get(unit.id, 0.0)
                )
                for unit in site.flexible_loads
            },
        )


class Violation(Schema):
    """A limit that was broken in one step."""

    limit: LimitName
    unit: str = ""
    """The unit or line, if the limit belongs to one."""
    excess: float = 0.0
    """How far the limit was exceeded, as a power. Zero for a limit that has no such measure."""


class Step(Schema):
    """What happened in one step."""

    on: list[bool]
    power: list[float]
    """The power of each unit that has a setpoint."""
    energy: list[float]
    """Each storage's energy at the step's end."""
    available: list[float]
    """The power that each renewable could have given."""
    load: list[float]
    unserved: list[float]
    """By load: what was shed on command, and what no unit could supply."""
    surplus: float = 0.0
    """Generated power that nothing could take."""
    losses: float = 0.0
    """Power lost in the lines."""
    violations: list[Violation] = []
    reserve_short: bool = False
    """Whether the step ate into the spinning reserve. That is what it is for, so it is no violation."""
    status: str = ""
    """The status of the controller's decision. Empty for a rule and for hindsight."""
    solve_s: float | None = None
    warnings: list[str] = []
    """The codes of the decision's warnings, except those of severity `info`."""

    def decided_by(self, outcome: Outcome) -> "Step":
        """This step with the status, solve time and warnings of the decision behind it."""
        solve_s = None if outcome.status == "fallback" else outcome.timing.solve_s
        warnings = sorted({warning.code for warning in outcome.warnings if warning.severity != "info"})
        return self.model_copy(update={"status": outcome.status, "solve_s": solve_s, "warnings": warnings})
