import asyncio
import sys

import pytest

from app.common.memory import resident_bytes
from app.worker.memory_guard import USABLE_SHARE, MemoryGuard
from app.worker.pool import Pool
from app.worker.process import OutOfMemoryError
from solver_core.deadline import Deadline

HOLDING = "import time; held = b'x' * {} * 10**6; time.sleep({})"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what a process holds")
def test_a_job_that_would_pass_the_limit_is_ended_and_one_within_it_is_not():
    async def run():
        guard = MemoryGuard(int((sum(resident_bytes()) + 300e6) / USABLE_SHARE))
        pool, watching = Pool(1, None, 0, guard, is_kept_warm=True), asyncio.create_task(guard.watch())
        try:
            await pool.call(exec, (HOLDING.format(50, 0.5), {}), Deadline.after(60))
            with pytest.raises(OutOfMemoryError):
                await pool.call(exec, (HOLDING.format(500, 30), {}), Deadline.after(60))
            return await pool.call(abs, (-1,), Deadline.after(60))
        finally:
            watching.cancel()
            await pool.stop()

    assert asyncio.run(run()) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what a process holds")
def test_a_small_job_is_not_ended_for_what_an_earlier_one_left_in_its_worker():
    async def run():
        guard = MemoryGuard(1024)
        pool = Pool(1, None, 0, guard, is_kept_warm=True)
        await pool.call(exec, ("import sys; sys.kept = b'x' * 50 * 10**6", {}), Deadline.after(60))
        watching = asyncio.create_task(guard.watch())
        try:
            return await pool.call(eval, ("__import__('time').sleep(0.3) or 'done'", {}), Deadline.after(60))
        finally:
            watching.cancel()
            await pool.stop()

    assert asyncio.run(run()) == "done"
