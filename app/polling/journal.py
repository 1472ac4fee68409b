"""Writes runs in the order in which they were made, and holds on to those that cannot be written yet."""

import asyncio
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import structlog

from app.errors import DatabaseDownError
from app.polling.spool import Spool
from app.storage import runs
from app.storage.database import Database
from app.storage.runs import Entry, Run

RETRY_S = 0.5
LAST_TRY_S = 5.0

log = structlog.get_logger()


class Receipt(NamedTuple):
    stored: bool
    rival: Run | None = None
    """The run that took the idempotency key first, and is the answer instead."""


@dataclass(eq=False)
class _Pending:
    entry: Entry
    receipt: asyncio.Future[Receipt] = field(default_factory=asyncio.Future)
    """Once it is done, the run has been answered as it is."""
    spooling: asyncio.Task | None = None

    def settle(self, receipt: Receipt) -> None:
        if not self.receipt.done():
            self.receipt.set_result(receipt)


class Journal:
    def __init__(self, database: Database, spool: Spool) -> None:
        self._database, self._spool = database, spool
        self._queue: deque[_Pending] = deque()
        self._arrival, self._drained = asyncio.Event(), asyncio.Event()
        self._writer: asyncio.Task | None = None
        self.is_failing = False

    def __len__(self) -> int:
        return len(self._queue)

    def unwritten(self, site_id: str | None = None) -> list[Entry]:
        return [item.entry for item in self._queue if site_id in (None, item.entry.run.decision.site)]

    async def start(self) -> None:
        for entry in self._spool.entries():
            self._enqueue(entry).settle(Receipt(stored=False))
        self._writer = asyncio.create_task(self._write_forever())

    async def stop(self) -> None:
        """What still cannot be written stays in the spool, for the next start."""
        with suppress(TimeoutError):
            async with asyncio.timeout(LAST_TRY_S):
                await self._drained.wait()
        if self._writer is not None:
            self._writer.cancel()
        for item in self._queue:
            await asyncio.to_thread(self._spool.keep, item.entry)

    async def record(self, entry: Entry, wait_s: float) -> Receipt:
        item = self._enqueue(entry)
        await asyncio.wait([item.receipt], timeout=wait_s)
        item.settle(Receipt(stored=False))
        receipt = item.receipt.result()
        if not receipt.stored:
            item.spooling = asyncio.create_task(asyncio.to_thread(self._spool.keep, entry))
            await asyncio.wait([item.spooling], timeout=0.05)
        return receipt

    def _enqueue(self, entry: Entry) -> _Pending:
        self._queue.append(item := _Pending(entry))
        self._drained.clear()
        self._arrival.set()
        return item

    async def _write_forever(self) -> None:
        while True:
            self._arrival.clear()
            try:
                while self._queue:
                    await self._write(self._queue[0])
                    self._queue.popleft()
                    self.is_failing = False
                self._drained.set()
            except DatabaseDownError as error:
                self._give_up_for_now(error)
            with suppress(TimeoutError):
                async with asyncio.timeout(RETRY_S if self._queue else None):
                    await self._arrival.wait()

    def _give_up_for_now(self, error: DatabaseDownError) -> None:
        if not self.is_failing:
            log.error(
                "database_not_writable", cause=str(getattr(error.__cause__, "orig", "it does not answer"))
            )
        self.is_failing = True
        for item in self._queue:
            item.settle(Receipt(stored=False))

    async def _write(self, item: _Pending) -> None:
        entry = item.entry
        try:
            rival = await self._stored(entry)
            if rival is not None and item.receipt.done():
                # Two servers answered one key during an outage. The plant may have followed either.
                rival = await self._stored(replace(entry, run=replace(entry.run, idempotency_key=None)))
        except DatabaseDownError:
            raise
        except Exception:
            # Trying again would hold up every later run. This one stays in the spool.
            log.exception("run_refused_by_database", run_id=entry.run.decision.id)
            item.settle(Receipt(stored=False))
            return
        if not item.receipt.done():
            item.settle(Receipt(stored=True, rival=rival))
            return
        if item.spooling is not None:
            await item.spooling
        self._spool.discard(entry)
        log.info("run_stored_late", run_id=entry.run.decision.id)

    async def _stored(self, entry: Entry) -> Run | None:
        return await self._database.run(lambda connection: runs.write(connection, entry), urgent=True)
