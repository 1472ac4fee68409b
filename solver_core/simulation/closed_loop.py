"""Closed-loop simulation: in each step a controller decides and the simulated plant responds."""

import time
from collections.abc import Iterator

import numpy as np

from solver_core.simulation.baselines import RuleController
from solver_core.simulation.controller import answer_poll
from solver_core.simulation.documents import Step
from solver_core.simulation.faults import Faults
from solver_core.simulation.hindsight import plan_with_hindsight
from solver_core.simulation.orders import known_at
from solver_core.simulation.runs import Checkpoint, Hindsight, Job, Run, Segment
from solver_core.simulation.simulated_plant import SimulatedPlant, command_of


def do_job(job: str) -> str:
    """A `Job` as JSON in, its `Segment` as JSON out. This is all that a study's worker runs."""
    request = Job.model_validate_json(job)
    return simulate(request.run, request.checkpoint, request.seconds).model_dump_json()


def simulate(run: Run, checkpoint: Checkpoint | None = None, seconds: float | None = None) -> Segment:
    """Simulate a run from its checkpoint or its start, until it ends or `seconds` of real time pass."""
    if isinstance(run.controller, Hindsight):
        return plan_with_hindsight(run, run.controller)
    stop_at = time.monotonic() + (np.inf if seconds is None else seconds)
    steps = []
    for step, reached in steps_of(run, checkpoint):
        steps.append(step)
        if reached.step < run.record.steps and time.monotonic() >= stop_at:
            return Segment(steps=steps, checkpoint=reached)
    return Segment(steps=steps, checkpoint=None)


def steps_of(run: Run, checkpoint: Checkpoint | None = None) -> Iterator[tuple[Step, Checkpoint]]:
    """Each step of a rule's or the controller's run, with the checkpoint after it."""
    checkpoint = checkpoint or Checkpoint(step=0, condition=run.plant.first_condition(run.site))
    site, condition, memory = run.site, checkpoint.condition, checkpoint.memory
    plant, (available, load) = SimulatedPlant(site, run.plant, run.record.start, run.orders), run.truth()
    record, since_full = run.metered_record, checkpoint.hours_since_full or [0.0] * len(site.storages)
    assert not isinstance(run.controller, Hindsight)
    rule = RuleController(site, run.controller, record, condition) if run.controller else None
    for index in range(checkpoint.step, record.steps):
        faults, outcome, now = Faults(site, run.faults, index), None, record.time_of(site, index)
        orders = known_at(site, run.orders, now)
        if rule is not None:
            last_load = Faults(site, run.faults, index - 1).metered_load(load[index - 1])
            last = np.concatenate([available[index - 1], last_load]) if index else None
            since_full = rule.hours_since_full(condition, since_full) if index else since_full
            command = rule.command(condition, last, rule.plant_at(now, condition, since_full, orders))
        else:
            caps = np.reshape(memory.caps, (len(memory.caps), len(site.renewables)))
            samples = faults.metered(record.metered_before(site, index, caps))
            state = condition.measured(site, run.reports_power)
            outcome, memory = answer_poll(site, now, state, samples, memory, run.seed, orders, run.weather)
            if run.meters_available_power:
                memory = memory.model_copy(update={"caps": []})
            command = command_of(site, outcome)
        step = plant.step(condition, faults.obeyed(command, condition), available[index], load[index], index)
        step = step if outcome is None else step.decided_by(outcome)
        condition = faults.with_frozen_readings(condition, plant.after(condition, step, index))
        yield (
            step,
            Checkpoint(step=index + 1, condition=condition, memory=memory, hours_since_full=since_full),
        )
