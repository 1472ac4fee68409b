"""Kills a worker before the server and its workers together exceed their memory limit."""

import asyncio

from app.common.memory import NOTICEABLE_GROWTH_BYTES, resident_bytes
from app.worker.process import WorkerProcess

# A process can take some tens of megabytes between two checks, so a share of the limit is kept free.
CHECK_EVERY_S, USABLE_SHARE = 0.02, 0.9


class MemoryGuard:
    """Watches total memory. Per-process limits would not do: native libraries hang if allocation fails."""

    def __init__(self, total_bytes: int | None) -> None:
        self._total_bytes = total_bytes
        self.workers: set[WorkerProcess] = set()
        self.busy: set[WorkerProcess] = set()
        self.spare: set[WorkerProcess] = set()
        """Idle workers of pools that start on demand. They are killed first."""

    async def watch(self) -> None:
        while self._total_bytes is not None:
            each = [resident_bytes(), *(resident_bytes(worker.pid) for worker in self.workers)]
            used = sum(process.private for process in each) + max(process.shared for process in each)
            if used > USABLE_SHARE * self._total_bytes:
                self._make_room()
            await asyncio.sleep(CHECK_EVERY_S if self.busy else 10 * CHECK_EVERY_S)

    def _make_room(self) -> None:
        """Kill a spare worker or, failing that, the one whose present job has taken most."""
        if self.spare:
            self.spare.pop().end_for_lack_of_memory()
        elif greedy := [worker for worker in self.busy if worker.call_bytes > NOTICEABLE_GROWTH_BYTES]:
            max(greedy, key=lambda worker: worker.call_bytes).end_for_lack_of_memory()
