"""Rule-based dispatch, as a baseline. Each rule expects the last step again, give or take a margin."""

from datetime import datetime
from functools import partial
from itertools import product

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.cycle_charging import cycle_charged, first_safe
from solver_core.rules.duties import with_duties
from solver_core.rules.load_following import follow_load
from solver_core.rules.persistence import LIKELY_SCARCE_PLENTY
from solver_core.rules.step import Command, InitialState, StepScenarios
from solver_core.schema import NonNegative, Schema, Share
from solver_core.simulation.documents import Condition
from solver_core.simulation.record import StudyHistory, in_power
from solver_core.site.full_charge import full_level
from solver_core.site.orders import Order
from solver_core.site.plant import Plant
from solver_core.site.site import OldRule, Site

# The settings tried for each rule. More make a fairer baseline and a slower back-test. They are used by
# benchmarks/islands.py.
MARGINS = (0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 9.0)
STOP_LEVELS = (0.2, 0.5, 0.8)
COMBINED_STOP_LEVELS = (0.2, 0.5)
HIGH_LOAD_SHARES = (0.3, 0.6)


class Rule(Schema):
    """A dispatch rule and its settings.

    Load following starts generators only for what the storages cannot give, and only covers the load.
    Cycle charging starts them likewise, but runs them as high as is safe until the storages are charged.
    Combined dispatch, as in HOMER, is cycle charging at a low net load and load following at a high one.
    """

    name: OldRule
    margin: NonNegative
    """The change in each load and renewable to be ready for, in standard deviations of a step's change."""
    stop_level: Share = 0.0
    """Cycle charging goes on until the storages are this far up their band."""
    high_load_share: Share = 1.0
    """For combined dispatch, the net load is high above this share of the cheapest generator's rating."""

    @property
    def setting(self) -> str:
        """The rule's parameters in words, for reports."""
        text = f"a margin of {self.margin:g} standard deviations"
        if self.name != "load following":
            text += f", charging to {self.stop_level:.0%} of the band"
        if self.name == "combined dispatch":
            text += f" while the net load is under {self.high_load_share:.0%} of a generator"
        return text


def rule_candidates() -> list[Rule]:
    """The settings among which each rule is tuned."""
    return [
        *(Rule(name="load following", margin=margin) for margin in MARGINS),
        *(
            Rule(name="cycle charging", margin=margin, stop_level=level)
            for margin, level in product(MARGINS, STOP_LEVELS)
        ),
        *(
            Rule(name="combined dispatch", margin=margin, stop_level=level, high_load_share=share)
            for margin, level, share in product(MARGINS, COMBINED_STOP_LEVELS, HIGH_LOAD_SHARES)
        ),
    ]


class RuleController:
    """Commands the simulated plant by a `Rule`, one step at a time."""

    def __init__(self, site: Site, rule: Rule, record: StudyHistory, condition: Condition) -> None:
        self.site, self.plant, self.rule = site, Plant.of(site, condition.measured(site)), rule
        self.is_the_same_in_every_step = not (
            site.flexible_loads
            or any(generator.quiet_hours for generator in site.generators)
            or any(storage.full_charge_every_days for storage in site.storages)
            # Run hours decide between generators of one size.
            or len({generator.p_max for generator in site.generators}) < len(site.generators)
        )
        past = np.column_stack([unit.scale * record.past[unit.series] for unit in site.measured_units])
        known = [column[~np.isnan(column)] for column in np.hstack(in_power(site, past)).T]
        self.last_known = np.array([column[-1] for column in known])
        towards_scarcity = np.repeat([-1.0, 1.0], [len(site.renewables), len(site.loads)])
        self.swing = rule.margin * towards_scarcity * [np.diff(column).std() for column in known]
        self.high_load = rule.high_load_share * self.plant.p_max[self.plant.merit_order[:1]].sum()

    def hours_since_full(self, condition: Condition, a_step_ago: list[float]) -> list[float]:
        """By storage, the hours since it last read as full, updated from the count of a step ago."""
        site, swing = self.site, self.swing[len(self.site.renewables) :].sum()
        return [
            0.0 if energy >= full_level(site, storage, 2 * swing) else hours + site.step_hours
            for storage, energy, hours in zip(site.storages, condition.energy_read, a_step_ago, strict=True)
        ]

    def plant_at(
        self, time: datetime, condition: Condition, since_full: list[float], orders: list[Order]
    ) -> Plant:
        """The plant's limits and costs in the step from `time`, with the orders that apply."""
        if self.is_the_same_in_every_step and not orders:
            return self.plant
        state = condition.measured(self.site)
        storages = {
            name: entry.model_copy(update={"hours_since_full": hours})
            for (name, entry), hours in zip(state.storages.items(), since_full, strict=True)
        }
        # Extra load that has ended is still in the last step's reading.
        orders = [order for order in orders if order.until > time or order.kind == "extra_load"]
        return Plant.of(
            self.site, state.model_copy(update={"storages": storages}), 0.0, time, orders
        ).in_step(0)

    def command(self, condition: Condition, last: Array | None, plant: Plant) -> Command:
        """The command for the next step.

        `last` is each renewable's available power, then each load, in the step before; None at the start.
        """
        initial = InitialState(
            np.array([condition.energy_read]),
            np.array([condition.on], dtype=bool),
            np.array([condition.held_steps]) > 0,
            np.array([condition.power]),
        )
        scenarios = self._scenarios(plant, self.last_known if last is None else last)
        command = with_duties(plant, initial, scenarios, partial(self._by_rule, plant, initial, scenarios))
        return _uncapped(plant, initial, scenarios, command)

    def _by_rule(
        self, plant: Plant, initial: InitialState, scenarios: StepScenarios, flexible: Array | float
    ) -> Command:
        is_high = scenarios.load[0, 0].sum() - scenarios.available[0, 0].sum() > self.high_load
        if self.rule.name == "load following" or (self.rule.name == "combined dispatch" and is_high):
            return follow_load(plant, initial, scenarios, flexible)
        low, high = self.plant.band.sum(axis=1)
        charging = (initial.energy.sum() < low + self.rule.stop_level * (high - low)) & (
            plant.quiet_cost == 0
        )
        obliged = initial._replace(held=initial.held | (initial.was_on & charging))
        return cycle_charged(plant, initial, scenarios, follow_load(plant, obliged, scenarios, flexible))

    def _scenarios(self, plant: Plant, last: Array) -> StepScenarios:
        """Three outcomes: the last step again, and that with the margin towards scarcity and plenty."""
        ratings = plant.p_max[plant.columns.renewables]
        outcomes = np.array([[last, last + self.swing, last - self.swing]])
        available, load = outcomes[..., : len(ratings)], outcomes[..., len(ratings) :]
        if plant.orders:
            load += np.diff(plant.timetable.extra_load(range(-1, 1)), axis=0)
        return StepScenarios(
            LIKELY_SCARCE_PLENTY[None], np.clip(available, 0.0, ratings), np.maximum(load, 0.0)
        )


def _uncapped(plant: Plant, initial: InitialState, scenarios: StepScenarios, command: Command) -> Command:
    """Lift the caps that bind in no outcome, if the plant could take all that the units might give."""
    renewables, ratings = plant.columns.renewables, plant.p_max[plant.columns.renewables]
    caps, lifted = command.setpoint[0, renewables], command.setpoint[0].copy()
    lifted[renewables] = np.where(caps >= scenarios.available[0].max(axis=0), ratings, caps)
    if (lifted[renewables] == caps).all():
        return command
    available = scenarios.available.copy()
    available[0, -1] = ratings
    choices = np.array([lifted, command.setpoint[0]])
    return first_safe(plant, initial, scenarios._replace(available=available), command, choices)
