"""Estimates what the site's old control rule would have burnt. A worker simulates one day at a time."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from app.operations.reports.days import DAY, Day
from app.operations.reports.ledger import Interval, intervals, sum_of
from app.service.documents.reports import RuleEstimate, Totals
from app.storage import orders, report_days, samples, sites
from app.storage.database import Connection
from app.worker.jobs import RuleDay, RuleDayJob
from solver_core.errors import InputError
from solver_core.history import WANTED_DAYS
from solver_core.simulation import StudyHistory
from solver_core.site import Site, step_length, stored_energy_worth

# With fewer polls than this share of a day's steps, the plant's own figures are too incomplete to compare.
LEAST_POLLED_SHARE = 0.95


def rule_basis(site: Site, day: Day) -> str:
    """The cache key of a simulated day, which changes with the day's data and with the choice of rule."""
    return f"{day.basis} {site.old_rule}"


def rule_day_job(connection: Connection, site_id: str, day: date, span: Day) -> RuleDayJob | None:
    """The job that simulates one day under the old rule, or None if polls or history are too few.

    The rule starts from the state in which it ended the day before, if that day was simulated.
    """
    day_intervals = list(intervals(connection, site_id, span.since, span.until))
    if not day_intervals or sum(each.hours for each in day_intervals) < LEAST_POLLED_SHARE * (
        span.until - span.since
    ) / (DAY / 24):
        return None
    site, first = day_intervals[0].site, day_intervals[0].decision
    history = samples.read(connection, site_id, span.since - WANTED_DAYS * DAY, span.until)
    try:
        record = StudyHistory.of(site, history, span.since, (span.until - span.since) // step_length(site))
    except InputError:
        return None
    before = report_days.read(connection, site_id, "old_rule", day - DAY, day - DAY).get(day - DAY)
    in_force = [
        order for order in orders.unexpired(connection, site_id, span.since) if order.from_ < span.until
    ]
    return RuleDayJob(
        site=site,
        rule=sites.get(connection, site_id, even_retired=True).site.old_rule,
        record=_without_caps(site, record, day_intervals),
        state=(before and RuleDay.model_validate_json(before[1]).last_state) or first.planned_state,
        fallback_state=first.planned_state,
        # The history holds the extra load already.
        orders=[order.for_planning() for order in in_force if order.kind != "extra_load"],
    )


def _without_caps(site: Site, record: StudyHistory, day_intervals: Sequence[Interval]) -> StudyHistory:
    """The record with curtailed renewable power put back, so that the rule has all that was available."""
    future = {series: values.copy() for series, values in record.future.items()}
    readers = [unit.series for unit in site.measured_units]
    for unit in site.renewables:
        if unit.wind_curve is None and readers.count(unit.series) == 1:
            for each in day_intervals:
                step = (each.decision.valid_from - record.start) // step_length(site)
                if each.is_estimated.get(unit.id) and 0 <= step < record.steps:
                    future[unit.series][step] = each.available[unit.id] / unit.scale
    return record.model_copy(update={"future": future})


def estimate(site: Site, pairs: Sequence[tuple[Totals, RuleDay]]) -> RuleEstimate | None:
    """Compare the rule with the plant, on the days that have both the plant's totals and the rule's."""
    pairs = [(plant, rule) for plant, rule in pairs if rule.last_state is not None]
    if not pairs:
        return None
    burnt = [own for plant, _ in pairs for own in plant.generators.values()]
    rule_days = [rule for _, rule in pairs]
    # The rule is charged for storing less energy than the plant did, and credited for storing more.
    extra_stored = sum(plant.stored_gain - rule.stored_gain for plant, rule in pairs)
    fuel_worth, cost_worth = stored_energy_worth(site)
    cost = float(np.sum([rule.cost for rule in rule_days])) + extra_stored * cost_worth
    fuel, own_fuel = sum_of(rule_days, "fuel"), sum_of(burnt, "fuel")
    fuel = None if fuel is None or fuel_worth is None else fuel + extra_stored * fuel_worth
    return RuleEstimate(
        days=len(pairs),
        fuel=fuel,
        cost=cost,
        run_hours=sum(rule.run_hours for rule in rule_days),
        unserved=sum(rule.unserved for rule in rule_days),
        fuel_saved=None if fuel is None or own_fuel is None else fuel - own_fuel,
        cost_saved=cost - sum(own.cost for own in burnt),
    )
