"""One worker process, which is thrown away whole when anything goes wrong with it."""

import asyncio
import multiprocessing
import os
import signal
import socket
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import pebble

from app.common.memory import resident_bytes
from app.worker import child

START_WAIT_S = 120.0
BEGIN_WAIT_S = 2.0
STOP_WAIT_S = 1.5
LONGEST_REPORT = 2**30  # bytes

# A worker has nothing to tidy, and a suspended one never acts on SIGTERM.
pebble.CONSTS.term_timeout = 0.1


class WorkerLostError(Exception):
    """The process died or hung. The message says which, as a clause."""


class OutOfMemoryError(WorkerLostError):
    """The process was killed for lack of memory, so a retry in another would fare no better."""


class WorkerProcess:
    """A Pebble pool of one. Workers that shared a pool would share a lock that a killed one can keep."""

    def __init__(self, niceness: int) -> None:
        self._server_socket, self._child_socket = socket.socketpair()
        self._calls, self._is_out_of_memory = 0, False
        self._baseline_bytes = self._bytes_before_call = 0
        context = multiprocessing.get_context("spawn")
        self._pool = pebble.ProcessPool(
            1,
            initializer=child.initialise,
            initargs=(self._child_socket,),
            context=context,
        )
        self._begun = asyncio.Event()
        self._on_report: Callable[[str], None] | None = None
        self._listener = asyncio.create_task(self._listen())
        self.pid: int | None = None
        self._niceness = niceness
        # On a busy machine a worker of low priority is slow to begin, and none the worse for it.
        self._begin_wait_s = START_WAIT_S if niceness else BEGIN_WAIT_S

    async def start(self, prepare: Callable[[], None] | None) -> None:
        self.pid = await self.call(os.getpid, (), START_WAIT_S, begin_wait_s=START_WAIT_S)
        if prepare is not None:
            await self.call(prepare, (), START_WAIT_S)
        # Only now: at low priority, loading would take minutes on a busy machine.
        await self.call(child.settle, (self._niceness,), START_WAIT_S)
        self._baseline_bytes = resident_bytes(self.pid).private

    @property
    def growth_bytes(self) -> int:
        """How much the process's private memory has grown since it finished starting."""
        return resident_bytes(self.pid).private - self._baseline_bytes

    @property
    def call_bytes(self) -> int:
        """How much it has grown since its latest call began."""
        return resident_bytes(self.pid).private - self._bytes_before_call

    @property
    def is_alive(self) -> bool:
        children = multiprocessing.active_children()
        return not self._is_out_of_memory and any(process.pid == self.pid for process in children)

    async def call(
        self,
        function: Callable[..., Any],
        arguments: tuple,
        timeout_s: float,
        on_report: Callable[[str], None] | None = None,
        stop: asyncio.Event | None = None,
        begin_wait_s: float | None = None,
    ) -> Any:
        """Run `function` in the process. Raises its exception, or `WorkerLostError` if it dies or hangs.

        Once `stop` is set, the function is asked to end, and counts as hung if it does not.
        """
        self._calls = (self._calls + 1) % 256
        self._bytes_before_call = resident_bytes(self.pid).private
        self._begun.clear()
        self._on_report = on_report
        try:
            scheduled: Future = await asyncio.to_thread(
                self._pool.schedule, child.call, [self._calls, function, *arguments], timeout=timeout_s
            )
        except RuntimeError as error:
            raise WorkerLostError("its worker had broken") from error
        result = asyncio.wrap_future(scheduled)
        try:
            # Pebble's clock starts when the worker takes the task, which a frozen one never does.
            async with asyncio.timeout(begin_wait_s or self._begin_wait_s):
                await self._wait_until_begun()
            async with asyncio.timeout(timeout_s + 1):
                return await (self._unless_stopped(result, stop) if stop else result)
        except TimeoutError as error:
            raise WorkerLostError("its worker hung") from error
        except (pebble.ProcessExpired, pebble.pool.process.BrokenProcessPool) as error:
            raise self._loss_error() from error
        finally:
            self._on_report = None
            if not result.cancel() and not result.cancelled():
                result.exception()

    async def _wait_until_begun(self) -> None:
        while not self._begun.is_set():
            if self.pid is not None and not self.is_alive:
                raise self._loss_error()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.1):
                    await self._begun.wait()

    async def _unless_stopped(self, result: asyncio.Future, stop: asyncio.Event) -> Any:
        result.add_done_callback(lambda _: stop.set())
        await stop.wait()
        if not result.done():
            self._server_socket.send(bytes([self._calls]))
        async with asyncio.timeout(STOP_WAIT_S):
            return await result

    def end_for_lack_of_memory(self) -> None:
        self._kill()
        self._is_out_of_memory = True

    def _loss_error(self) -> WorkerLostError:
        if self._is_out_of_memory:
            return OutOfMemoryError("it needs more memory than there is")
        return WorkerLostError("its worker died")

    def _kill(self) -> None:
        if self.pid is not None and self.is_alive:
            with suppress(ProcessLookupError):
                os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    async def close(self) -> None:
        self._kill()
        self._listener.cancel()
        self._pool.stop()
        await asyncio.wait([self._listener])
        await asyncio.to_thread(self._pool.join)
        self._server_socket.close()
        self._child_socket.close()

    async def _listen(self) -> None:
        reader, writer = await asyncio.open_connection(sock=self._server_socket, limit=LONGEST_REPORT)
        try:
            while line := await reader.readline():
                if line == child.BEGUN:
                    self._begun.set()
                elif self._on_report is not None and self._begun.is_set():
                    self._on_report(line.decode())
        finally:
            writer.close()
