"""Keeps the plant's registers equal to the decision in force, and the heartbeat moving while they are."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta

from app.bridge.changes import Changes
from app.bridge.dispatch import NO_DECISION, Dispatch
from app.bridge.modbus_devices import DeviceError, ModbusDevices, TransientDeviceError
from app.bridge.points import CodingError, Point
from app.bridge.register_map import HEARTBEAT, STATUS, Key, RegisterMap, Tag
from app.bridge.state import State, units_out

Clock = Callable[[], datetime]

# The heartbeat wraps after this. It fits an int16, and is even, so a one-bit heartbeat toggles at the wrap.
LAST_BEAT = 32766
# After a failure has handed devices back, they are not taken over again in every cycle.
PAUSE_AFTER_RELEASE = timedelta(minutes=1)


class OutOfTimeError(DeviceError):
    """The decision has expired, or is not yet in force."""


class Writer:
    def __init__(self, register_map: RegisterMap, plant: ModbusDevices, clock: Clock) -> None:
        assert register_map.write is not None
        self._map, self._options, self._plant, self._clock = register_map, register_map.write, plant, clock
        self._changes = Changes(plant)
        # From the clock, so that each start does not repeat the same first beat.
        self._beat = int(clock().timestamp()) % LAST_BEAT
        self._failing_since: datetime | None = None
        self._released: tuple[datetime, DeviceError] | None = None

    def enforce(self, dispatch: Dispatch, state: State) -> list[tuple[Tag, float]]:
        """Write what differs, then move the heartbeat. Returns the heartbeat's tag and value, if mapped.

        Comparing in every cycle mends a device that has restarted, and spares its memory needless writes.
        `state` is the plant as it was last seen.
        """
        now = self._clock()
        if self._released is not None and abs(now - self._released[0]) < PAUSE_AFTER_RELEASE:
            raise self._released[1].with_traceback(None)
        try:
            self._put_in_place(dispatch, state)
            beat = self._move_heartbeat(dispatch)
        except OutOfTimeError:
            raise
        except DeviceError as error:
            self._failing_since = self._failing_since or now
            has_lasted = abs(self._clock() - self._failing_since).total_seconds() >= self._options.patience_s
            if has_lasted or not isinstance(error, TransientDeviceError):
                self._released = (now, error) if self._to_release() else None
                with suppress(DeviceError):
                    self.release_control()
            raise
        self._failing_since = None
        return beat

    def release_control(self) -> None:
        """Set the status to "no decision", and give each written point its `release` value.

        Points without a `release` keep their value, since zero would be no safer.
        """
        failure = None
        for tag in [*self._map.under(*STATUS), *self._to_release()]:
            try:
                self._release(tag)
            except DeviceError as error:
                failure = failure or error
        if failure is not None:
            raise failure

    def _put_in_place(self, dispatch: Dispatch, state: State) -> None:
        out = units_out(state) | units_out(dispatch.decision.state.model_dump())
        may_fail, seen = self._points_that_may_fail(out), state.get("generators", {})
        is_starting = any(
            setpoint.on and name not in out and not seen.get(name, {}).get("on")
            for name, setpoint in dispatch.decision.setpoints.items()
        )
        defer_lowering = self._options.wait_for_starts and is_starting
        for change in self._changes.due(dispatch, self._clock(), may_fail, defer_lowering):
            try:
                self._write(change.tag, change.point, change.value, dispatch)
            except DeviceError as error:
                if change.tag.key not in may_fail or isinstance(error, OutOfTimeError):
                    raise
            else:
                self._changes.note(change, dispatch, self._clock())

    def _points_that_may_fail(self, units: set[str]) -> set[Key]:
        """The setpoints of these out-of-service units, and constants in devices that serve no other unit."""
        tags = self._map.under("write")
        own = {tag.key for tag in tags if tag.source[1] in ("on", "power") and tag.source[-1] in units}
        needed = {tag.device for tag in tags if tag.key not in own and tag.source[1] != "also"}
        idle = {tag.device for tag in tags if tag.key in own} - needed
        return own | {tag.key for tag in tags if tag.device in idle}

    def _to_release(self) -> list[Tag]:
        tags = self._map.under("write")
        return [tag for tag in tags if tag.point.release is not None and tag.key in self._changes.written]

    def _release(self, tag: Tag) -> None:
        release = NO_DECISION if tag.key == STATUS else tag.point.release
        assert release is not None
        if isinstance(release, list):
            self._plant.write(tag, release, lambda: None)
        elif tag.key != STATUS or not tag.is_read_back or self._plant.words(tag) != tag.point.words(release):
            self._write(tag, self._plant.scaled(tag), release, None)
        self._changes.written.pop(tag.key, None)

    def _move_heartbeat(self, dispatch: Dispatch) -> list[tuple[Tag, float]]:
        tag, beat = self._map.tags.get(HEARTBEAT), self._beat % LAST_BEAT + 1
        if tag is None:
            return []
        value = beat % 2 if tag.point.is_bit else beat
        self._write(tag, tag.point, value, dispatch)
        self._beat = beat
        return [(tag, value)]

    def _write(self, tag: Tag, point: Point, value: float, dispatch: Dispatch | None) -> None:
        def require_validity() -> None:
            # Asked before every try, since a slow device can carry a cycle past the step's end.
            if dispatch is not None and not dispatch.holds_at(self._clock()):
                raise OutOfTimeError(
                    f"The decision does not hold now, so {tag.name} was not written. Try again."
                )

        # Another bit of the register may have been written a moment ago.
        present = 0 if point.bit is None else self._plant.words(tag)[0]
        try:
            self._plant.write(tag, point.words(value, present), require_validity)
            if tag.key == HEARTBEAT or not tag.is_read_back:
                return
            now_scaled, kept = self._plant.scaled_words(tag)
            is_kept = kept == now_scaled.words(value, kept[0])
        except CodingError as error:
            raise DeviceError(f"{tag.name} {error} Check its scale and scale factor.") from error
        if not is_kept and now_scaled != point:
            raise TransientDeviceError(f"The scale factor of {tag.name} changed while it was written.")
        if not is_kept:
            raise DeviceError(
                f"{tag.name} at {tag.place} does not keep the {value:g} written to it. Check what else "
                "writes there or, if it cannot be read back, set its device's read_back to false."
            )
