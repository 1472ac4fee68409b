"""What must be written for a decision to be in place, and in which order."""

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from enum import IntEnum
from typing import NamedTuple

from app.bridge.dispatch import Dispatch
from app.bridge.modbus_devices import DeviceError, ModbusDevices
from app.bridge.points import CodingError, Point
from app.bridge.register_map import STATUS, Key, Tag


class WritePhase(IntEnum):
    """The order of writes. The supply is raised first, so an interrupted sequence never leaves less of it."""

    START = 0
    RAISE = 1
    CONSTANT = 2
    LOWER = 3
    STOP = 4
    STATUS = 5


class Written(NamedTuple):
    """The last write to a point."""

    value: float
    at: datetime
    decision_id: str
    outages: int
    """How often its device had fallen silent by then."""


class Change(NamedTuple):
    """A write that is due."""

    phase: WritePhase
    tag: Tag
    point: Point
    """The tag's point, with the device's present scale factor applied."""
    value: float


class Changes:
    """Compares a decision with what the devices hold, and remembers what was written."""

    def __init__(self, plant: ModbusDevices) -> None:
        self._plant = plant
        self.written: dict[Key, Written] = {}

    def due(
        self, dispatch: Dispatch, now: datetime, may_fail: Collection[Key], defer_lowering: bool
    ) -> list[Change]:
        """The writes that are needed, in the order in which to make them.

        Every point is read first, so a silent device is noticed before anything is written. Errors at the
        points in `may_fail` are ignored. With `defer_lowering`, nothing is lowered or stopped yet.
        """
        changes = []
        for tag, value in dispatch.values:
            with suppress(*[DeviceError] * (tag.key in may_fail)):
                changes += self._change(dispatch, now, tag, value, defer_lowering)
        return sorted(changes, key=lambda change: change.phase)

    def note(self, change: Change, dispatch: Dispatch, now: datetime) -> None:
        """Record that the change has been written."""
        outages = self._plant.outages[change.tag.device]
        self.written[change.tag.key] = Written(change.value, now, dispatch.decision.id, outages)

    def _change(
        self, dispatch: Dispatch, now: datetime, tag: Tag, value: float, defer_lowering: bool
    ) -> list[Change]:
        """The write that this point needs, as a list of one or none."""
        last = self.written.get(tag.key)
        point, present = (
            self._plant.scaled_words(tag) if tag.is_read_back else (self._plant.scaled(tag), None)
        )
        before = last.value if last else 0.0
        with suppress(CodingError):
            before = before if present is None or tag.is_flag else point.number(present)
        phase = _phase(dispatch, tag, value, before)
        if defer_lowering and phase in (WritePhase.LOWER, WritePhase.STOP):
            if last is None:
                return []
            value = last.value
        try:
            words = point.words(value, present[0] if present else 0)
        except CodingError as error:
            raise DeviceError(f"{tag.name} {error} Check its scale and scale factor.") from error
        change = Change(phase, tag, point, value)
        if point.refresh_s and (last is None or abs((now - last.at).total_seconds()) >= point.refresh_s):
            return [change]
        if point.is_command:
            # A command is sent once for each decision, and again to a device that has been away.
            wanted = Written(value, now, dispatch.decision.id, self._plant.outages[tag.device])
            return [] if last and last._replace(at=now) == wanted else [change]
        if words != present:
            return [change]
        if last is None or last.value != value:
            self.note(change, dispatch, last.at if last else now)
        return []


def _phase(dispatch: Dispatch, tag: Tag, value: float, before: float) -> WritePhase:
    part, name = tag.source[1], tag.source[-1]
    if tag.key == STATUS or part == "also":
        return WritePhase.CONSTANT if part == "also" else WritePhase.STATUS
    if part == "on":
        return WritePhase.START if value else WritePhase.STOP
    if tag.is_flag:
        return WritePhase.RAISE if value else WritePhase.LOWER
    sinks = *dispatch.site.dump_loads, *dispatch.site.flexible_loads
    consumes = part == "power" and any(unit.id == name for unit in sinks)
    return WritePhase.RAISE if (value <= before if consumes else value >= before) else WritePhase.LOWER
