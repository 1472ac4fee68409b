"""The asker's side: send a job, listen for its answer, and send it again if its worker is lost."""

import asyncio
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import redis.asyncio as redis
from kombu.exceptions import KombuError
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from app.fleet import broker
from app.worker.jobs import Result, TimeLimit
from app.worker.pool import GRACE_S
from solver_core.deadline import Deadline

SILENCE_S = 4 * broker.HEARTBEAT_S
BROKER_PATIENCE_S = 3.0
RETRY_PAUSE_S = 0.25
MOST_ATTEMPTS = 4
BROKER_ERRORS = (redis.RedisError, KombuError, OSError)


@dataclass
class _Progress:
    provisional: str | None = None
    failure: str = "no worker answered in time"


class Dispatcher:
    """For one queue."""

    def __init__(self, url: str, queue: str) -> None:
        self._celery, self._queue = broker.celery_app(url), queue
        self._redis = redis.from_url(
            url,
            decode_responses=True,
            max_connections=2**16,
            retry=Retry(NoBackoff(), 1),
            **broker.SOCKET_LIMITS,
        )
        self._senders = ThreadPoolExecutor(2, "broker")

    async def close(self) -> None:
        await self._redis.aclose()
        self._senders.shutdown(wait=False, cancel_futures=True)

    async def live_slots(self) -> int:
        """How many worker processes have lately been heard of; none if the broker cannot be reached."""
        with suppress(*BROKER_ERRORS):
            return await self._redis.zcount(
                broker.slots_key(self._queue), time.time() - broker.SLOT_ALIVE_S, "+inf"
            )
        return 0

    async def run(self, job: str, limit: TimeLimit) -> Result:
        progress = _Progress()
        with suppress(TimeoutError):
            async with asyncio.timeout(limit.wait_until.remaining):
                if text := await self._attempts(job, limit.finish_by, progress):
                    return (await asyncio.to_thread(Result.model_validate_json, text)).or_else(
                        progress.provisional
                    )
        return Result(answer=progress.provisional, failure=progress.failure)

    async def _attempts(self, job: str, finish_by: Deadline, progress: _Progress) -> str | None:
        losses, patience = 0, None
        while finish_by.remaining and losses < MOST_ATTEMPTS:
            try:
                if text := await self._attempt(job, finish_by, progress):
                    return text
                losses, progress.failure = losses + 1, "its worker was lost"
            except BROKER_ERRORS:
                progress.failure, patience = (
                    "the broker cannot be reached",
                    patience or Deadline.after(BROKER_PATIENCE_S),
                )
                if not patience.remaining:
                    break
                await asyncio.sleep(RETRY_PAUSE_S)
        return None

    async def _attempt(self, job: str, finish_by: Deadline, progress: _Progress) -> str | None:
        """The result; None if the worker falls silent, or the job is gone from the queue without one."""
        reply_to = f"islandmpc.reply.{uuid.uuid4()}"
        await self._redis.ping()
        await self._send(job, finish_by, reply_to)
        is_taken = False
        while True:
            entry = await self._redis.blpop([reply_to], SILENCE_S)
            if entry is None:
                if is_taken:
                    return None
                is_taken = not await self._redis.llen(self._queue)
                continue
            is_taken, message = True, str(entry[1])
            kind, text = message[0], message[1:]
            if kind == broker.RESULT:
                return text
            if kind == broker.PROVISIONAL:
                progress.provisional = text

    async def _send(self, job: str, finish_by: Deadline, reply_to: str) -> None:
        send = partial(
            self._celery.send_task,
            broker.TASK,
            args=[job, time.time() + finish_by.remaining, reply_to],
            queue=self._queue,
            time_limit=finish_by.remaining + GRACE_S,
            argsrepr="(job)",
        )
        await asyncio.wrap_future(self._senders.submit(send))
