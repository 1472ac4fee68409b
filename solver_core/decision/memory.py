"""What one decision needs to know of the one before."""

from datetime import datetime, timedelta

from solver_core.decision.outcome import Setpoint
from solver_core.schema import Notice, Schema
from solver_core.site.site import Site
from solver_core.site.state import GeneratorState, PlantState


class Previous(Schema):
    """The last live decision made for this step or an earlier one."""

    start: datetime
    generators: dict[str, GeneratorState]
    """From its situation's state, so `minutes_in_state` carries over from poll to poll."""
    setpoints: dict[str, Setpoint]


def recall_switching(
    site: Site, state: PlantState, start: datetime, previous: Previous | None
) -> tuple[PlantState, list[Notice]]:
    """Fill in each missing `minutes_in_state`, and warn of generators that ignored their last command."""
    if previous is None:
        return state, []
    elapsed = (start - previous.start) / timedelta(minutes=1)
    generators, warnings = dict(state.generators), []
    for name, measured in state.generators.items():
        before, command = previous.generators.get(name), previous.setpoints.get(name)
        if before is None or command is None or not measured.available:
            continue
        followed = command.on == measured.on
        if measured.minutes_in_state is None:
            minutes = _minutes_in_state(measured, before, followed, elapsed)
            generators[name] = measured.model_copy(update={"minutes_in_state": minutes})
        if not followed and 0 < elapsed <= site.step_minutes:
            told, found = ("on", "off") if command.on else ("off", "on")
            message = f"{name} was told to be {told} in the last step, but is {found}."
            warnings.append(Notice(code="command_not_followed", message=message))
    return state.model_copy(update={"generators": generators}), warnings


def _minutes_in_state(
    measured: GeneratorState, before: GeneratorState, followed: bool, elapsed: float
) -> float | None:
    was_on = bool(before.on) and before.available
    if was_on == measured.on:
        return None if before.minutes_in_state is None else before.minutes_in_state + elapsed
    # A switch that nobody commanded may have happened just now.
    return elapsed if followed else 0.0
