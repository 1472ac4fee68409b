"""An API server's workers, when there is a broker."""

from app.fleet.broker import POLL_QUEUE
from app.fleet.dispatch import Dispatcher
from app.worker.jobs import Lane, Result, TimeLimit
from app.worker.local import LocalWorkers


class FleetWorkers:
    """Polls go to the fleet. Replays and fits stay on this machine, where they can delay no poll."""

    def __init__(self, url: str) -> None:
        self._fleet, self._local = Dispatcher(url, POLL_QUEUE), LocalWorkers(0)

    async def start(self) -> None:
        await self._local.start()

    async def stop(self) -> None:
        await self._local.stop()
        await self._fleet.close()

    async def is_ready(self) -> bool:
        return await self._fleet.live_slots() > 0

    async def run(self, job: str, lane: Lane, limit: TimeLimit) -> Result:
        return await (
            self._fleet.run(job, limit) if lane is Lane.POLLS else self._local.run(job, lane, limit)
        )
