"""Answers polls: read the past, call a worker, store the run."""

import asyncio
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import structlog

from app.polling.answer import RequestContext, make_run
from app.polling.budget import Budget
from app.polling.journal import Journal
from app.polling.known_sites import KnownSites
from app.polling.preparing import PollHead, prepare_poll
from app.polling.snapshot import RecentRuns, SiteSnapshot, read_snapshot
from app.service.access import Caller
from app.service.documents.decisions import PollRequest
from app.service.errors import DatabaseDownError, UnavailableError
from app.service.json_bodies import JsonBody
from app.storage import runs, samples, sites
from app.storage.database import Connection, Database, Purpose
from app.storage.runs import Entry, Run
from app.worker.body_parsers import BodyParsers
from app.worker.jobs import JobQueue, PreparedJob
from app.worker.scheduling import SharedWorkers
from solver_core.decision import Situation
from solver_core.errors import InputError, TooLittleHistoryError
from solver_core.history import Samples
from solver_core.site import Control, planned_step

log = structlog.get_logger()


class Answered(NamedTuple):
    run: Run
    is_new: bool
    stored: bool


class _ArrivedPoll(NamedTuple):
    site_id: str
    body: JsonBody[PollRequest]
    head: PollHead
    caller: Caller
    arrived: float
    now: datetime
    key: str | None


class Controller:
    def __init__(
        self,
        database: Database,
        workers: SharedWorkers,
        body_parsers: BodyParsers,
        journal: Journal,
        known_sites: KnownSites,
        on_run: Callable[[Run, SiteSnapshot, Situation], None],
    ) -> None:
        self._database, self._workers, self._body_parsers = database, workers, body_parsers
        self._journal, self._known_sites, self._on_run = journal, known_sites, on_run
        self._under_way: dict[tuple[str, str], tuple[str, asyncio.Task[Answered]]] = {}
        self.live_polls = 0
        """Those whose body has been read, and that are not yet answered."""

    async def poll(
        self,
        site_id: str,
        body: JsonBody[PollRequest],
        head: PollHead,
        caller: Caller,
        key: str | None,
        arrived: float,
    ) -> Answered:
        key = None if head.dry_run else key
        question = _ArrivedPoll(site_id, body, head, caller, arrived, datetime.now(UTC), key)
        if key is None:
            return await self._answer(question)
        if (site_id, key) in self._under_way:
            first_digest, first = self._under_way[site_id, key]
            _require_same_body(first_digest, head.digest)
            return (await asyncio.shield(first))._replace(is_new=False)
        task = asyncio.create_task(self._answer(question))
        self._under_way[site_id, key] = head.digest, task
        task.add_done_callback(lambda _: self._under_way.pop((site_id, key)))
        return await asyncio.shield(task)

    async def run(
        self,
        context: RequestContext,
        job: PreparedJob,
        snapshot: SiteSnapshot | None = None,
        sent: Mapping[str, Samples] | None = None,
    ) -> Answered:
        """Solve or fall back, and log the run. Only a live poll has its samples and caps stored with it."""
        site_id, budget = context.stored.id, Budget(context.arrived, job.situation.control.time_budget_s)
        queue = JobQueue.ANALYSIS if context.dry_run else JobQueue.POLLS
        result = await self._workers.run(site_id, job.text, queue, budget.for_worker(job.plan_values))
        if result.failure is not None:
            log.error("no_final_plan", reason=result.failure, trace=result.trace)
        last_runs = (snapshot.last_planned_run, snapshot.last_run) if snapshot else ()
        run = await asyncio.to_thread(make_run, context, job, result, *last_runs)
        capped = tuple(unit.id for unit in context.stored.site.renewables)
        entry = Entry(run) if context.dry_run else Entry(run, sent or {}, capped)
        receipt = await self._journal.record(entry, budget.writing_s)
        if receipt.rival is not None:
            _require_same_body(receipt.rival.request_digest, context.request_digest)
            return Answered(receipt.rival, is_new=False, stored=True)
        if snapshot is not None and not context.dry_run:
            self._known_sites.keep_after_poll(
                snapshot.with_runs(RecentRuns().plus(entry), job.situation.start)
            )
            self._on_run(run, snapshot, job.situation)
        decision = run.decision
        log.info(
            "decision",
            status=decision.status,
            kind=decision.kind,
            gap=decision.gap,
            stored=receipt.stored,
            **dict(decision.timing),
        )
        return Answered(run, is_new=True, stored=receipt.stored)

    async def _answer(self, question: _ArrivedPoll) -> Answered:
        run_id, is_live = str(uuid.uuid4()), not question.head.dry_run
        self.live_polls += is_live
        try:
            with structlog.contextvars.bound_contextvars(run_id=run_id, site=question.site_id):
                snapshot, earlier, is_current = await self._snapshot(question)
                if earlier is not None:
                    _require_same_body(earlier.run.request_digest, question.head.digest)
                    return earlier
                return await self._decide(run_id, question, snapshot, is_current)
        finally:
            self.live_polls -= is_live

    async def _snapshot(self, question: _ArrivedPoll) -> tuple[SiteSnapshot, Answered | None, bool]:
        """The site's past, the answer that this key already has, and whether the database was reached."""
        site_id, head, key = question.site_id, question.head, question.key

        def read(connection: Connection) -> tuple[SiteSnapshot, Run | None]:
            snapshot = read_snapshot(connection, site_id, head.time, question.now)
            return snapshot, runs.with_key(connection, site_id, key) if key else None

        # Taken first: a run that is written meanwhile is then seen twice, rather than never.
        unwritten, remembered = self._journal.unwritten(site_id), self._known_sites.get(site_id)
        unwritten_holder = await self._journal.with_key(site_id, key) if key else None
        control = (remembered.stored.site.control if remembered else Control()).overridden_by(head.control)
        budget = Budget(question.arrived, control.time_budget_s)
        try:
            wait_s = budget.reading_s if remembered else max(budget.deadline.remaining, 1.0)
            purpose = Purpose.OTHER if head.dry_run else Purpose.POLL
            (snapshot, holder), is_current = await self._database.run(read, wait_s, purpose), True
        except DatabaseDownError:
            if remembered is None:
                raise
            log.warning("database_not_readable")
            snapshot, is_current, last = remembered, False, remembered.last_planned_run
            holder = last if key and last and last.idempotency_key == key and not unwritten_holder else None
        earlier = holder or unwritten_holder
        start = planned_step(snapshot.stored.site, head.time, question.now)
        answered = Answered(earlier, is_new=False, stored=holder is not None) if earlier else None
        return snapshot.with_runs(unwritten, start), answered, is_current

    async def _decide(
        self, run_id: str, question: _ArrivedPoll, snapshot: SiteSnapshot, is_current: bool
    ) -> Answered:
        body, head = question.body, question.head
        sent, job = await self._body_parsers.run(
            prepare_poll,
            body,
            snapshot,
            question.now,
            is_current,
            is_large=body.is_large,
            is_poll=not head.dry_run,
        )
        if isinstance(job, TooLittleHistoryError):
            await self._keep_first_samples(question, sent)
            if is_current:
                raise job
            raise UnavailableError(
                f"The database does not answer, and this server remembers too little. {job}"
            )
        context = RequestContext(
            run_id,
            snapshot.stored,
            question.caller.name,
            head.request,
            question.arrived,
            head.dry_run,
            idempotency_key=question.key,
            request_digest=head.digest,
            simulated=head.simulated,
        )
        return await self.run(context, job, snapshot, sent)

    async def _keep_first_samples(self, question: _ArrivedPoll, sent: dict[str, Samples]) -> None:
        """Else a gateway that sends only what is new could never build up enough history."""

        def store(connection: Connection) -> None:
            sites.lock(connection, question.site_id)
            samples.merge(connection, question.site_id, sent)

        if sent and not question.head.dry_run:
            with suppress(DatabaseDownError):
                await self._database.run(store, 1.0, Purpose.IMPORT)


def _require_same_body(first_digest: str | None, digest: str | None) -> None:
    if first_digest != digest:
        raise InputError(
            "Idempotency-Key",
            "This Idempotency-Key was already used for this site, with another body. "
            "Send the same body again, or use a new key for a new poll.",
        )
