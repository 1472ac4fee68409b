"""Keeps the plant's registers equal to the order in force, and the heartbeat moving while they are."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from app.bridge.orders import NO_DECISION, Order
from app.bridge.plant import Plant, PlantError
from app.bridge.register_map import HEARTBEAT, STATUS, RegisterMap, Tag

Clock = Callable[[], datetime]

# It fits an int16, and is even, so that a heartbeat of one bit also moves when the count wraps.
LAST_BEAT = 32766


class OutOfTimeError(PlantError):
    """The decision does not hold at this moment."""


class Writer:
    def __init__(self, register_map: RegisterMap, plant: Plant, clock: Clock) -> None:
        self._heartbeat, self._status = register_map.tags[HEARTBEAT], register_map.tags.get(STATUS)
        self._plant, self._clock = plant, clock
        # From the clock, so that each start does not repeat the same first beat.
        self._beat = int(clock().timestamp()) % LAST_BEAT

    def enforce(self, order: Order) -> tuple[Tag, float]:
        """Write what differs, then move the heartbeat, which is returned.

        Comparing in every cycle mends a device that has restarted, and spares its memory needless writes.
        """
        try:
            for tag, value in order.values:
                self._hold(tag, value, order)
            return self._move_heartbeat(order)
        except OutOfTimeError:
            raise
        except PlantError:
            with suppress(PlantError):
                self.stand_down()
            raise

    def stand_down(self) -> None:
        """Say that no decision is in force. Setpoints stay: zero is no safer than the last one."""
        if self._status is not None:
            self._hold(self._status, NO_DECISION, None)

    def _hold(self, tag: Tag, value: float, order: Order | None) -> None:
        if not tag.device.read_back:
            self._write(tag, tag.point.words(value), order)
            return
        present = self._plant.words(tag)
        if present == (words := tag.point.words(value, present[0])):
            return
        self._write(tag, words, order)
        present = self._plant.words(tag)
        if present != tag.point.words(value, present[0]):
            raise PlantError(
                f"{tag.name} at {tag.place} does not keep the {value:g} written to it. Check what else "
                "writes there or, if it cannot be read back, set its device's read_back to false."
            )

    def _move_heartbeat(self, order: Order) -> tuple[Tag, float]:
        tag, beat = self._heartbeat, self._beat % LAST_BEAT + 1
        value = beat % 2 if tag.point.is_bit else beat
        present = 0 if tag.point.bit is None else self._plant.words(tag)[0]
        self._write(tag, tag.point.words(value, present), order)
        self._beat = beat
        return tag, value

    def _write(self, tag: Tag, words: list[int], order: Order | None) -> None:
        # Asked before every write, since a slow device can carry a cycle past the step's end.
        if order is not None and not order.holds_at(self._clock()):
            raise OutOfTimeError(f"The decision does not hold now, so {tag.name} was not written. Try again.")
        self._plant.write(tag, words)
