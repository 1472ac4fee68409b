"""Reads and writes the points of the plant's Modbus devices, and tries again where that may help."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from app.bridge.link import Link, NoReplyError, Request
from app.bridge.points import CodingError, NoReadingError, Point
from app.bridge.register_map import Device, Key, Tag

TRIES = 3
BUSY_PAUSE_S = 0.1
# Exception codes of the Modbus application protocol.
REFUSALS = {
    1: "illegal function. Check the table",
    2: "illegal address. Addresses count from 0, so holding register 40001 is address 0",
    3: "illegal value. Check the type and scale",
    4: "device failure. Check the device and its device_id",
}
BUSY, NO_ROUTE = (5, 6), (10, 11)


class DeviceError(Exception):
    """A point could not be read or written."""


class TransientDeviceError(DeviceError):
    """The next cycle may well succeed."""


class SilentDeviceError(TransientDeviceError):
    """The device does not answer at all."""


@dataclass
class Readings:
    """The result of reading points. Each is in `values` or in `failures`, so no failure looks valid."""

    values: dict[Key, float | bool] = field(default_factory=dict)
    failures: dict[Key, str] = field(default_factory=dict)
    silent: set[Key] = field(default_factory=set)
    """The failures whose device does not answer."""


class ModbusDevices:
    """All the plant's devices. Each connection is opened on first use, and again after it fails."""

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}
        self._silent: set[Device] = set()
        self._skipped_this_cycle: set[Device] = set()
        self.outages = Counter[Device]()
        """How often each device has fallen silent."""

    def begin_cycle(self) -> None:
        """Let silent devices be tried again. Each is waited for once a cycle, not once for each point."""
        self._skipped_this_cycle.clear()

    def read(self, tags: Iterable[Tag]) -> Readings:
        readings = Readings()
        for tag in tags:
            try:
                point, words = self.scaled_words(tag)
                if tag.is_optional and point.is_placeholder(words):
                    raise NoReadingError(point.raw(words))
                readings.values[tag.key] = point.flag(words) if tag.is_flag else point.number(words)
            except CodingError as error:
                readings.failures[tag.key] = f"{tag.name} at {tag.place} {error}"
            except DeviceError as error:
                readings.failures[tag.key] = str(error)
                if isinstance(error, SilentDeviceError):
                    readings.silent.add(tag.key)
        return readings

    def words(self, tag: Tag) -> list[int]:
        return self._ask(tag, Request(tag.point.table, tag.point.address, tag.point.width))

    def scaled(self, tag: Tag) -> Point:
        """The point, with the scale factor that its device has now."""
        point = tag.point
        if point.scale_factor_address is None:
            return point
        try:
            return point.with_scale_factor(
                *self._ask(tag, Request(point.table, point.scale_factor_address, 1))
            )
        except CodingError as error:
            raise DeviceError(f"{tag.name} at {tag.place} {error}") from error

    def scaled_words(self, tag: Tag) -> tuple[Point, list[int]]:
        """The scaled point and its raw words.

        The scale factor is read before and after them, since a change between would be a tenfold error.
        """
        before = self.scaled(tag)
        for _ in range(TRIES):
            words, after = self.words(tag), self.scaled(tag)
            if after == before:
                return after, words
            before = after
        raise TransientDeviceError(f"The scale factor of {tag.name} at {tag.place} keeps changing.")

    def write(self, tag: Tag, words: list[int], before_each_try: Callable[[], None]) -> None:
        self._ask(tag, Request(tag.point.table, tag.point.address, len(words), words), before_each_try)

    def close(self) -> None:
        while self._links:
            self._links.popitem()[1].close()

    def _ask(
        self, tag: Tag, request: Request, before_each_try: Callable[[], None] = lambda: None
    ) -> list[int]:
        """Send a request, with retries. `before_each_try` may raise, as when the decision expires."""
        device, code = tag.device, 0
        link = self._links.get(device.link) or self._links.setdefault(device.link, Link(device))
        tries = 1 if device in self._silent else TRIES
        for _ in range(0 if device in self._skipped_this_cycle else tries):
            before_each_try()
            code = NO_ROUTE[-1]  # No reply counts as a gateway's "the device does not answer".
            with suppress(NoReplyError):
                words, code = link.ask(device, request)
            if code in NO_ROUTE:
                if device not in self._silent:
                    link.let_settle(device)
                continue
            self._silent.discard(device)
            if not code:
                return words
            if code not in BUSY:
                reason = REFUSALS.get(code, f"exception code {code}")
                raise DeviceError(f"{tag.name} at {tag.place} is refused: {reason}.")
            time.sleep(BUSY_PAUSE_S)
        if code in BUSY:
            raise TransientDeviceError(f"{tag.name} at {tag.place} is refused: device busy.")
        if device not in self._silent:
            self.outages[device] += 1
        self._silent.add(device)
        self._skipped_this_cycle.add(device)
        raise SilentDeviceError(
            f"devices.{tag.point.device} does not answer at {device.link} with device_id {device.device_id}. "
            "Check that it is on and connected, and those settings."
        )
