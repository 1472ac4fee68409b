"""From readings to the state in a poll."""

from typing import Any

from app.bridge.plant import PlantError, Readings
from app.bridge.register_map import RegisterMap, Tag
from solver_core.site.state import STATE_LISTS

# The service does without these. Any other point, left out, would pass for "no limit".
DISPENSABLE = ("power", "minutes_in_state")


def state_tags(register_map: RegisterMap) -> list[Tag]:
    return [tag for kind in STATE_LISTS for tag in register_map.under("read", kind)]


def state_of(register_map: RegisterMap, readings: Readings) -> dict[str, Any]:
    """Refuses to guess: calling an unreadable generator unavailable would have it stopped."""
    state: dict[str, Any] = {}
    failures = []
    for tag in state_tags(register_map):
        _, kind, unit, field = tag.key
        is_out = readings.values.get(("read", kind, unit, "available")) is False
        if tag.key in readings.values:
            if tag.is_flag or not is_out:
                state.setdefault(kind, {}).setdefault(unit, {})[field] = readings.values[tag.key]
        elif not is_out and field not in DISPENSABLE:
            failures.append(readings.failures[tag.key])
    if failures:
        raise PlantError(f"The plant's state is not known. {' '.join(dict.fromkeys(failures))}")
    return state
