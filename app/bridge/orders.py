"""From a decision to the values that the plant is to get."""

from dataclasses import dataclass
from datetime import datetime

from app.bridge.points import CodingError
from app.bridge.register_map import STATUS, Key, RegisterMap, Tag
from app.documents import Decision

NO_DECISION = 0
STATUS_CODES = {"optimal": 1, "feasible": 2, "emergency": 3, "fallback": 4}


class UnfitDecisionError(Exception):
    """No part of this decision may be written."""


@dataclass(frozen=True)
class Order:
    """A decision of which every value fits its point."""

    decision: Decision
    values: list[tuple[Tag, float]]
    """In the order of writing."""

    def holds_at(self, time: datetime) -> bool:
        return self.decision.valid_from <= time < self.decision.valid_until


def order_of(register_map: RegisterMap, decision: Decision) -> Order:
    if register_map.write is None:
        return Order(decision, [])
    wanted = _setpoints(decision)
    unmapped = {".".join(key[1:]) for key in wanted.keys() - register_map.tags.keys()}
    if unmapped := unmapped - set(register_map.write.omit):
        raise UnfitDecisionError(f"The decision sets {', '.join(sorted(unmapped))}. Map it under write.")
    for tag in register_map.under("write", "shed"):
        shed = decision.shed_now.get(tag.key[-1], 0.0)
        wanted[tag.key] = shed > 0 if tag.is_flag else shed
    wanted[STATUS] = STATUS_CODES[decision.status]
    tags = [tag for part in ("on", "power", "shed", "status") for tag in register_map.under("write", part)]
    values = [(tag, _fitting(tag, wanted.get(tag.key))) for tag in tags]
    return Order(decision, sorted(values, key=lambda entry: _turn(*entry)))


def _setpoints(decision: Decision) -> dict[Key, float]:
    wanted: dict[Key, float] = {}
    for unit, setpoint in decision.setpoints.items():
        wanted["write", "power", unit] = setpoint.power
        if setpoint.on is not None:
            wanted["write", "on", unit] = setpoint.on
    return wanted


def _fitting(tag: Tag, value: float | None) -> float:
    if value is None:
        raise UnfitDecisionError(f"The decision has nothing for {tag.name}. Check the map against the site.")
    try:
        tag.point.words(value)
    except CodingError as error:
        raise UnfitDecisionError(f"{tag.name} {error} Use a wider type, or another scale.") from error
    return value


def _turn(tag: Tag, value: float) -> int:
    """Starts go first and stops late, so that writing that breaks off leaves more supply, not less."""
    if tag.key[1] == "on":
        return 0 if value else 2
    return 3 if tag.key == STATUS else 1
