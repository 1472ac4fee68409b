"""The bridge's cycle: sample, keep the decision in force written, and poll when a step draws near."""

import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from app.bridge.backlog import Backlog
from app.bridge.fault_log import FaultLog
from app.bridge.modbus_devices import DeviceError, ModbusDevices
from app.bridge.poller import Poller
from app.bridge.register_map import RegisterMap
from app.bridge.service_client import ServiceClient, ServiceError
from app.bridge.writer import Clock, OutOfTimeError, Writer

STOP_CHECK_EVERY_S = 0.2

log = structlog.get_logger()


class BridgeCycle:
    """The bridge's main loop. Without `write` (shadow mode) it writes nothing, and its polls are dry runs."""

    def __init__(
        self,
        register_map: RegisterMap,
        plant: ModbusDevices,
        service: ServiceClient,
        clock: Clock,
        write: bool,
    ) -> None:
        self._map, self._plant, self._service, self._clock = register_map, plant, service, clock
        self._writer = Writer(register_map, plant, clock) if write else None
        self._fault_log = FaultLog()
        self._in_force: str | None = None
        self.backlog = Backlog(list(register_map.read.series), register_map.backlog_file)
        self.poller = Poller(register_map, plant, service, self.backlog, live=write)

    def run(self, is_stopped: Callable[[], object]) -> None:
        log.info("bridge_started", site=self._map.site, writing=self._writer is not None)
        try:
            while not is_stopped():
                due = time.monotonic() + self._map.cycle_s
                self.cycle()
                while not is_stopped() and (left := due - time.monotonic()) > 0:
                    time.sleep(min(left, STOP_CHECK_EVERY_S))
        finally:
            self.stop()

    def cycle(self) -> None:
        self._plant.begin_cycle()
        self.poller.collect(self._clock())
        self.poller.watch(self._clock())
        if self._writer is not None and self.poller.site is not None:
            self._write(self._writer)
        self._sample()
        self.poller.ask_if_due(self._clock())

    def stop(self) -> None:
        """Release control of the plant, and upload the last samples."""
        self._plant.begin_cycle()
        if self.poller.site is not None:
            if self._writer is not None:
                with suppress(DeviceError):
                    self._writer.release_control()
            self._upload_last_samples()
        log.info("bridge_stopped")

    def _sample(self) -> None:
        now, readings = self._clock(), self._plant.read(self._map.under("read", "series"))
        self.backlog.add(now, {key[-1]: value for key, value in readings.values.items()})
        self._fault_log.note("sampling", " ".join(dict.fromkeys(readings.failures.values())))

    def _write(self, writer: Writer) -> None:
        dispatch, written = self.poller.dispatch_at(self._clock()), None
        try:
            if dispatch is None:
                writer.release_control()
            else:
                writer.enforce(dispatch, self.poller.state)
                written = dispatch.decision.id
        except OutOfTimeError:
            return
        except DeviceError as error:
            self._fault_log.note("writing", error)
        else:
            self._fault_log.note("writing")
        if written is not None and written != self._in_force:
            log.info("decision_written", id=written)
        elif written is None and self._in_force is not None:
            log.warning("heartbeat_stopped", last_decision=self._in_force)
        self._in_force = written

    def _upload_last_samples(self) -> None:
        now = self._clock()
        minutes = self.backlog.newest(now)
        if (history := self.backlog.history(minutes)) is None:
            return
        try:
            # Reading the site compares the clocks before anything is stored.
            self._service.site()
            self._service.store(history)
        except ServiceError as error:
            log.warning("samples_kept", minutes=len(self.backlog), reason=str(error))
        else:
            self.backlog.forget(minutes[:-1], now)
