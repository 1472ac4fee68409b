"""One round with the service. It runs beside the cycle, so that a slow solve never stills the heartbeat."""

from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from threading import Thread
from typing import Any

from app.bridge.service_client import ClockError, FrozenPoll, ServiceAwayError, ServiceClient, ServiceError
from app.service.documents.decisions import Decision
from app.service.documents.sites import SiteVersion


@dataclass
class Reply:
    changed_site: SiteVersion | None = None
    """If set, nothing was sent: the map must be checked against it first."""
    decision: Decision | None = None
    error: ServiceError | None = None
    history_taken: bool = False


def exchange(
    service: ServiceClient,
    known: SiteVersion | None,
    question: FrozenPoll | None,
    history: dict[str, Any] | None,
) -> Reply:
    reply = Reply()
    try:
        reply.changed_site = _changed_site(service, known)
        if reply.changed_site is None and question is not None:
            reply.decision = service.decide(question)
    except ServiceError as error:
        reply.error = error
    if reply.changed_site or known is None or isinstance(reply.error, ServiceAwayError | ClockError):
        return reply
    if reply.decision is not None and not reply.decision.dry_run:
        reply.history_taken = reply.decision.stored
    elif history is not None:
        # A dry run stores none of its history, and a refused poll may not.
        try:
            service.store(history)
            reply.history_taken = True
        except ServiceError as error:
            reply.error = reply.error or error
    return reply


def exchange_aside(
    service: ServiceClient,
    known: SiteVersion | None,
    question: FrozenPoll | None,
    history: dict[str, Any] | None,
) -> Future[Reply]:
    """On a daemon thread, since an executor's would hold up a stop until the solve had ended."""
    future: Future[Reply] = Future()

    def run() -> None:
        try:
            future.set_result(exchange(service, known, question, history))
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future


def _changed_site(service: ServiceClient, known: SiteVersion | None) -> SiteVersion | None:
    if known is None:
        return service.site()
    # Without its database the service cannot show the site, but still answers polls.
    with suppress(ServiceAwayError):
        if (site := service.site()) != known:
            return site
    return None
