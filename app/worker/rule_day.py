"""Simulates one day of a plant under its old rule: the dispatch rule that reports compare decisions with."""

from app.worker.jobs import RuleDay, RuleDayJob
from solver_core.errors import InputError
from solver_core.simulation import AnnouncedOrder, Checkpoint, Condition, Rule, Run, Trace, measure, steps_of
from solver_core.site import check_state

# A plant's rule is not tuned to each period, so it gets the middle of the settings that back-tests try.
MARGIN, STOP_LEVEL, HIGH_LOAD_SHARE = 3.0, 0.5, 0.6


def simulate_rule_day(job: RuleDayJob) -> RuleDay:
    site, state = job.site, job.state
    try:
        check_state(site, state)
    except InputError:
        state = job.fallback_state
    rule = Rule(name=job.rule, margin=MARGIN, stop_level=STOP_LEVEL, high_load_share=HIGH_LOAD_SHARE)
    units = {unit.id for unit in site.units} | {line.id for line in site.lines}
    orders = [
        AnnouncedOrder.model_validate(order.model_dump()) for order in job.orders if order.unit in units
    ]
    run, first = (
        Run(site=site, record=job.record, controller=rule, orders=orders),
        Condition.reported_as(site, state),
    )
    steps, checkpoints = zip(*steps_of(run, Checkpoint(step=0, condition=first)), strict=True)
    trace, last = Trace(site, first, steps, job.record.start), checkpoints[-1].condition
    metrics = measure(trace)
    return RuleDay(
        fuel=trace.fuel,
        cost=metrics.fuel_cost,
        run_hours=metrics.run_hours,
        unserved=metrics.unserved_energy,
        stored_gain=sum(last.energy) - sum(first.energy),
        last_state=last.measured(site),
    )
