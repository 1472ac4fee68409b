"""The report of fuel and savings."""

from datetime import date, datetime
from typing import Literal

from solver_core.schema import Schema
from solver_core.site import FuelBasis, OldRule


class GeneratorTotals(Schema):
    run_hours: float = 0.0
    """Hours on."""
    starts: int = 0
    """Changes from off to on."""
    energy: float = 0.0
    """In the site's power unit times an hour."""
    fuel: float | None = 0.0
    """In `fuel_unit`, from its fuel curve at that power. Null if the site gives nothing to go by."""
    cost: float = 0.0
    """Of fuel and running time, in the site's currency."""
    start_cost: float = 0.0
    """Of its starts and stops."""
    measured_hours: float = 0.0
    """The run hours in which the gateway reported its power. In the others it is the plan's."""


class Totals(Schema):
    """Energies are in the site's power unit times an hour."""

    hours: float = 0.0
    """The time that live decisions cover."""
    generators: dict[str, GeneratorTotals] = {}
    """By id."""
    renewable_energy: float = 0.0
    """Delivered."""
    renewable_share: float | None = None
    """Of the energy from renewables and generators, 0 to 1. Null if there was none."""
    curtailed: float = 0.0
    """Renewable energy that was available and not used."""
    curtailed_estimated: float = 0.0
    """The part of that for which no meter showed what was available, so that the forecast stands in."""
    unserved: float = 0.0
    """The energy that decisions ordered to be shed. It is planned, not measured."""
    stored_gain: float = 0.0
    """The rise in stored energy."""


class RuleEstimate(Schema):
    """What the old rule would have done on the same load and weather. It is simulated, not measured."""

    estimate: Literal[True] = True
    """Always true."""
    days: int
    """The whole days that it covers."""
    fuel: float | None
    """The rule's, corrected for the energy that it would have left in the storages."""
    cost: float
    """Likewise, of fuel and running time."""
    run_hours: float
    """Of all generators."""
    unserved: float
    """The energy that it would have lost."""
    fuel_saved: float | None
    """That, less what the plant burnt on those days."""
    cost_saved: float
    """Likewise."""


class Period(Totals):
    """A day, a month or a year on the site's clock."""

    start: date
    """Its first day."""
    old_rule: RuleEstimate | None = None
    """Null until a whole day of it has been simulated."""


class SiteReport(Totals):
    """Fuel and savings over a range."""

    since: datetime
    """Where the range begins."""
    until: datetime
    """Where it ends."""
    energy_unit: str
    """Of every energy."""
    fuel_unit: str
    """Of every `fuel`."""
    currency: str | None
    """Of every cost, if the site names it."""
    fuel_basis: dict[str, FuelBasis | None]
    """By generator: `fuel_use` if the site gives that curve, or `typical` for a typical diesel's."""
    rule: OldRule
    """The one that `old_rule` simulates."""
    old_rule: RuleEstimate | None = None
    """Null until a whole day has been simulated."""
    days_pending: int = 0
    """Whole days that are still being simulated, in the background."""
    periods: list[Period] = []
    """The same by day, month or year, oldest first."""
