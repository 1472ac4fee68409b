"""Warm worker processes that take calls in turn, and are replaced when they die or hang."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from contextlib import nullcontext
from typing import Any

import structlog

from app.worker.memory_guard import MemoryGuard
from app.worker.process import WorkerLostError, WorkerProcess
from app.worker.scheduling import SHORTEST_TURN_S, FairScheduler
from solver_core.deadline import Deadline

# A worker that is only a little late is cheaper to wait for than to replace.
GRACE_S = 2.0
RESTART_PAUSE_S = 1.0
# A worker that stays this much larger after a job is replaced. One that is not kept warm ends when long idle.
# Lower values save memory, but more calls then wait for a process to start.
MOST_KEPT_BYTES, LONGEST_IDLE_S = 80_000_000, 60.0

log = structlog.get_logger()


class Pool:
    def __init__(
        self,
        size: int,
        prepare: Callable[[], None] | None,
        niceness: int,
        guard: MemoryGuard,
        is_kept_warm: bool,
    ) -> None:
        """Each new worker runs `prepare` once. Unless `is_kept_warm`, workers start only on demand."""
        self.size, self._prepare, self._niceness, self._guard = size, prepare, niceness, guard
        self.is_kept_warm, self._called_at = is_kept_warm, time.monotonic()
        self._turns = FairScheduler(size)
        self._idle: asyncio.Queue[WorkerProcess] = asyncio.Queue()
        self._workers: set[WorkerProcess] = set()
        self._warm: set[WorkerProcess] = set()
        self._tasks: set[asyncio.Task] = set()
        self._places_taken = 0
        self.has_failed_to_start = False

    @property
    def warm_workers(self) -> int:
        return sum(worker.is_alive for worker in self._warm)

    def start(self) -> None:
        """Start the processes that are missing."""
        while self._places_taken < self.size:
            self._places_taken += 1
            self._in_background(self._add_worker())

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await asyncio.gather(*(worker.close() for worker in self._workers))

    def maintain(self) -> None:
        """Replace idle workers that have died, before a poll finds them, and end those no longer needed."""
        is_needed = self.is_kept_warm or time.monotonic() - self._called_at < LONGEST_IDLE_S
        for _ in range(self._idle.qsize()):
            self._give_back(self._idle.get_nowait(), is_needed)

    async def call(
        self,
        function: Callable[..., Any],
        arguments: tuple,
        deadline: Deadline,
        on_report: Callable[[str], None] | None = None,
        hurry: asyncio.Event | None = None,
    ) -> Any:
        """Run `function` in a free worker. Raises `TimeoutError` or `WorkerLostError`.

        The function is cut short if its caller is cancelled, or once `hurry` is set. If it sends provisional
        answers to `on_report`, the pool sets `hurry` itself when other calls have waited long.
        """
        self._called_at = time.monotonic()
        self.start()
        worker, stop, hurry = await self._free_worker(deadline), asyncio.Event(), hurry or asyncio.Event()
        running = self._in_background(
            self._use(worker, function, arguments, deadline.remaining + GRACE_S, on_report, stop)
        )
        hurrying = self._in_background(_stop_when_hurried(hurry, stop))
        try:
            with self._turns.holding(hurry) if on_report else nullcontext():
                async with asyncio.timeout(deadline.remaining):
                    return await asyncio.shield(running)
        finally:
            hurrying.cancel()
            stop.set()

    async def _free_worker(self, deadline: Deadline) -> WorkerProcess:
        with self._turns.waiting(deadline.remaining):
            async with asyncio.timeout(deadline.remaining):
                while not (worker := await self._idle.get()).is_alive:
                    self._give_back(worker)
        self._guard.spare.discard(worker)
        return worker

    async def _use(self, worker: WorkerProcess, *call: Any) -> Any:
        is_sound = True
        self._guard.busy.add(worker)
        try:
            return await worker.call(*call)
        except WorkerLostError:
            is_sound = False
            raise
        finally:
            self._guard.busy.remove(worker)
            self._give_back(worker, is_sound and worker.growth_bytes < MOST_KEPT_BYTES)

    def _give_back(self, worker: WorkerProcess, is_sound: bool = True) -> None:
        """Return a worker to the idle queue, or discard it if it is dead or not `is_sound`."""
        if is_sound and worker.is_alive:
            self._idle.put_nowait(worker)
            self._guard.spare |= set() if self.is_kept_warm else {worker}
            return
        self._guard.spare.discard(worker)
        self._places_taken -= 1
        self._in_background(self._discard(worker))
        if self.is_kept_warm or self._turns.has_waiters:
            log.warning("worker_replaced")
            self.start()

    async def _add_worker(self) -> None:
        while True:
            worker = None
            try:
                self._workers.add(worker := WorkerProcess(self._niceness))
                self._guard.workers.add(worker)
                await worker.start(self._prepare)
                break
            except Exception:
                log.exception("worker_did_not_start")
                self.has_failed_to_start = True
                if worker is not None:
                    await self._discard(worker)
                await asyncio.sleep(RESTART_PAUSE_S)
        self._warm.add(worker)
        self._idle.put_nowait(worker)

    async def _discard(self, worker: WorkerProcess) -> None:
        self._warm.discard(worker)
        await worker.close()
        self._workers.discard(worker)
        self._guard.workers.discard(worker)

    def _in_background(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        return task

    def _forget(self, task: asyncio.Task) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()  # Its caller may have stopped waiting.


async def _stop_when_hurried(hurry: asyncio.Event, stop: asyncio.Event) -> None:
    await asyncio.sleep(SHORTEST_TURN_S)
    await hurry.wait()
    stop.set()
