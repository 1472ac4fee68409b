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
    """Whatever raises the supply goes first, so that writing that breaks off never leaves less of it."""

    START = 0
    RAISE = 1
    CONSTANT = 2
    LOWER = 3
    STOP = 4
    STATUS = 5


class Written(NamedTuple):
    value: float
    at: datetime
    decision_id: str
    outages: int
    """Of its device, until then."""


class Change(NamedTuple):
    turn: WritePhase
    tag: Tag
    point: Point
    """With the scale factor of the moment."""
    value: float


class Changes:
    def __init__(self, plant: ModbusDevices) -> None:
        self._plant = plant
        self.written: dict[Key, Written] = {}

    def due(
        self, dispatch: Dispatch, now: datetime, spared: Collection[Key], holds_back: bool
    ) -> list[Change]:
        """Reads every point first, so that a device that is away is noticed before anything is written.

        The `spared` may fail. If it `holds_back`, what would lower the supply stays as it is.
        """
        changes = []
        for tag, value in dispatch.values:
            with suppress(*[DeviceError] * (tag.key in spared)):
                changes += self._change(dispatch, now, tag, value, holds_back)
        return sorted(changes, key=lambda change: change.turn)

    def note(self, change: Change, dispatch: Dispatch, now: datetime) -> None:
        outages = self._plant.outages[change.tag.device]
        self.written[change.tag.key] = Written(change.value, now, dispatch.decision.id, outages)

    def _change(
        self, dispatch: Dispatch, now: datetime, tag: Tag, value: float, holds_back: bool
    ) -> list[Change]:
        last = self.written.get(tag.key)
        point, present = (
            self._plant.scaled_words(tag) if tag.is_read_back else (self._plant.scaled(tag), None)
        )
        before = last.value if last else 0.0
        with suppress(CodingError):
            before = before if present is None or tag.is_flag else point.number(present)
        turn = _turn(dispatch, tag, value, before)
        if holds_back and turn in (WritePhase.LOWER, WritePhase.STOP):
            if last is None:
                return []
            value = last.value
        try:
            words = point.words(value, present[0] if present else 0)
        except CodingError as error:
            raise DeviceError(f"{tag.name} {error} Check its scale and scale factor.") from error
        change = Change(turn, tag, point, value)
        if point.refresh_s and (last is None or abs((now - last.at).total_seconds()) >= point.refresh_s):
            return [change]
        if point.is_coded:
            # A command is sent once for each decision, and again to a device that has been away.
            wanted = Written(value, now, dispatch.decision.id, self._plant.outages[tag.device])
            return [] if last and last._replace(at=now) == wanted else [change]
        if words != present:
            return [change]
        if last is None or last.value != value:
            self.note(change, dispatch, last.at if last else now)
        return []


def _turn(dispatch: Dispatch, tag: Tag, value: float, before: float) -> WritePhase:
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
