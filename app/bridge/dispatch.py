"""Turns a decision into a value for each point that the register map writes."""

from dataclasses import dataclass
from datetime import datetime

from app.bridge.points import CodingError
from app.bridge.register_map import HEARTBEAT, STATUS, Key, RegisterMap, Tag
from app.service.documents.decisions import Decision
from solver_core.site import Site

# The values of the status register.
NO_DECISION = 0
STATUS_CODES = {"optimal": 1, "feasible": 2, "emergency": 3, "fallback": 4}
FALLBACK_AT_RISK = 5


class UnfitDecisionError(Exception):
    """The decision does not fit the register map, so no part of it may be written."""


@dataclass(frozen=True)
class Dispatch:
    """A decision with the value for each written point, range-checked unless the device sets the scale."""

    site: Site
    decision: Decision
    values: list[tuple[Tag, float]]

    def holds_at(self, time: datetime) -> bool:
        return self.decision.valid_from <= time < self.decision.valid_until


def dispatch_of(register_map: RegisterMap, site: Site, decision: Decision) -> Dispatch:
    if register_map.write is None:
        return Dispatch(site, decision, [])
    wanted = _setpoints(decision)
    unmapped = {".".join(key[1:]) for key in wanted.keys() - register_map.tags.keys()}
    if unmapped := unmapped - set(register_map.write.omit):
        raise UnfitDecisionError(f"The decision sets {', '.join(sorted(unmapped))}. Map it under write.")
    for tag in register_map.under("write", "shed"):
        shed = decision.shed_now.get(tag.key[-1], 0.0)
        wanted[tag.key] = shed > 0 if tag.is_flag else shed
    is_at_risk = any(warning.code == "fallback_at_risk" for warning in decision.warnings)
    wanted[STATUS] = FALLBACK_AT_RISK if is_at_risk else STATUS_CODES[decision.status]
    tags = [tag for tag in register_map.under("write") if tag.key != HEARTBEAT]
    return Dispatch(
        site, decision, [(tag, _fitting(tag, wanted.get(tag.source, tag.point.value))) for tag in tags]
    )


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
        if tag.point.scale_factor_address is None:
            tag.point.words(value)
    except CodingError as error:
        raise UnfitDecisionError(f"{tag.name} {error} Use a wider type, or another scale.") from error
    return value
