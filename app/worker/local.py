"""Workers on this machine."""

import asyncio
import time
from collections import deque

from app.worker import child
from app.worker.jobs import SPENT_IN_THE_QUEUE, Lane, Result, TimeLimit, fair_share
from app.worker.pool import Pool
from app.worker.process import WorkerLostError

BACKGROUND_NICENESS = 10
START_WAIT_S = 60.0
WATCH_EVERY_S = 0.5
MOST_ATTEMPTS = 3


class LocalWorkers:
    """Those for polls start warm. The other lanes each start one, at low priority, when first used."""

    def __init__(self, count: int) -> None:
        self._pools = {lane: Pool(1, child.load_solver, BACKGROUND_NICENESS) for lane in Lane}
        self._pools[Lane.POLLS] = Pool(count, child.load_solver)
        self._watcher: asyncio.Task | None = None

    async def start(self) -> None:
        if starting := self._pools[Lane.POLLS].start():
            await asyncio.wait(starting, timeout=START_WAIT_S)
        self._watcher = asyncio.create_task(self._watch())

    async def stop(self) -> None:
        if self._watcher is not None:
            self._watcher.cancel()
        await asyncio.gather(*(pool.stop() for pool in self._pools.values()))

    async def is_ready(self) -> bool:
        return self._pools[Lane.POLLS].warm_workers > 0

    async def run(self, job: str, lane: Lane, limit: TimeLimit) -> Result:
        pool, reports, failure = self._pools[lane], deque[str](maxlen=1), None

        def arguments() -> tuple[str, float]:
            return job, time.time() + fair_share(limit.finish_by.remaining, pool.waiting, pool.size)

        for _ in range(MOST_ATTEMPTS):
            if not limit.finish_by.remaining:
                break
            try:
                text = await pool.call(child.do_job, arguments, limit.wait_until, reports.append)
            except WorkerLostError as error:
                failure = str(error)
                continue
            except TimeoutError:
                failure = failure or "no worker answered in time"
                break
            result = await asyncio.to_thread(Result.model_validate_json, text)
            return result.or_else(reports[0] if reports else None)
        return Result(answer=reports[0] if reports else None, failure=failure or SPENT_IN_THE_QUEUE)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(WATCH_EVERY_S)
            for pool in self._pools.values():
                pool.replace_dead()
