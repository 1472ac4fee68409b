"""An API server's workers, when there is a broker."""

import asyncio

from app.fleet.broker import POLL_QUEUE
from app.fleet.dispatch import Dispatcher
from app.worker.jobs import JobQueue, Result, TimeLimit
from app.worker.local import LocalWorkers


class FleetWorkers:
    """Live polls go to the fleet. All else stays on this machine, where it can delay no poll."""

    def __init__(self, url: str, local: LocalWorkers) -> None:
        self._fleet, self._local = Dispatcher(url, POLL_QUEUE), local

    async def start(self) -> None:
        await self._local.start()

    async def stop(self) -> None:
        await self._local.stop()
        await self._fleet.close()

    async def is_ready(self) -> bool:
        return await self._fleet.live_slots() > 0

    async def run(self, job: str, queue: JobQueue, limit: TimeLimit, hurry: asyncio.Event) -> Result:
        if queue is JobQueue.POLLS:
            return await self._fleet.run(job, limit, hurry)
        return await self._local.run(job, queue, limit, hurry)
