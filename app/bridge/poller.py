"""Gets an order for each step, a little before the step begins."""

from concurrent.futures import Future
from datetime import datetime, timedelta

import structlog

from app.bridge.backlog import Backlog
from app.bridge.checks import check_against_site
from app.bridge.exchange import Reply, exchange_aside
from app.bridge.orders import Order, UnfitDecisionError, order_of
from app.bridge.plant import Plant, PlantError
from app.bridge.register_map import RegisterMap
from app.bridge.service_client import ClockError, Question, ServiceAwayError, ServiceClient
from app.bridge.state import state_of, state_tags
from app.bridge.troubles import Troubles
from app.documents import Decision, SiteVersion
from solver_core.errors import InputError
from solver_core.site.clock import step_holding, step_length
from solver_core.site.site import Site

MARGIN = timedelta(seconds=10)
RETRY_PAUSE, REFUSAL_PAUSE = timedelta(seconds=5), timedelta(seconds=30)
STATE_STAYS_FRESH = timedelta(minutes=2)

log = structlog.get_logger()


def lead_time(site: Site, cycle_s: float) -> timedelta:
    """How early to poll, so that the answer is there when the last decision expires."""
    return min(timedelta(seconds=site.control.time_budget_s + cycle_s) + MARGIN, step_length(site) / 4)


class Poller:
    def __init__(
        self, register_map: RegisterMap, plant: Plant, service: ServiceClient, backlog: Backlog, live: bool
    ) -> None:
        self._map, self._plant, self._service, self._backlog = register_map, plant, service, backlog
        self._live, self._troubles = live, Troubles()
        self.site: SiteVersion | None = None
        """Set once the map has been found to fit it."""
        self.under_way: Future[Reply] | None = None
        self._map_fits = False
        self._orders: list[Order] = []
        self._answered: datetime | None = None
        self._question: Question | None = None
        self._history_until: datetime | None = None
        self._pause: tuple[datetime, datetime] | None = None

    def order_at(self, now: datetime) -> Order | None:
        return next((order for order in reversed(self._orders) if order.holds_at(now)), None)

    def collect(self, now: datetime) -> None:
        """Take the reply, if one has come. Only a map that has never worked raises."""
        if self.under_way is None or not self.under_way.done():
            return
        reply, self.under_way = self.under_way.result(), None
        may_pass = isinstance(reply.error, ServiceAwayError | ClockError)
        if self.site is None and reply.error is not None and not may_pass:
            raise reply.error
        self._troubles.note("service", reply.error)
        if reply.history_taken and self._history_until is not None:
            self._backlog.forget_until(self._history_until)
        if reply.changed_site is not None:
            self._adopt(reply.changed_site)
        elif reply.decision is not None:
            self._accept(reply.decision, now)
        else:
            is_refused = not self._map_fits or reply.error is not None
            self._pause = now, now + (REFUSAL_PAUSE if is_refused and not may_pass else RETRY_PAUSE)
        if reply.decision is not None or not may_pass:
            self._question = None

    def ask_if_due(self, now: datetime) -> None:
        if self.under_way is not None or (self._pause and self._pause[0] <= now < self._pause[1]):
            return
        history = None
        if self.site is not None and self._map_fits:
            start = step_holding(self.site, now + lead_time(self.site, self._map.cycle_s))
            if start == self._answered:
                return
            history = self._backlog.history()
            if not self._can_repeat(start, now):
                self._question, self._history_until = self._new_question(self.site, start, now, history), now
        self.under_way = exchange_aside(self._service, self.site, self._question, history)

    def _can_repeat(self, start: datetime, now: datetime) -> bool:
        """After a longer outage, a decision for the state of then would do harm."""
        last = self._question
        return last is not None and last.start == start and abs(now - last.read_at) <= STATE_STAYS_FRESH

    def _new_question(
        self, site: Site, start: datetime, now: datetime, history: dict | None
    ) -> Question | None:
        try:
            state = state_of(self._map, self._plant.read(state_tags(self._map)))
        except PlantError as error:
            self._troubles.note("reading_state", error)
            return None
        self._troubles.note("reading_state")
        return Question.of(site, start, now, state | {"history": history}, dry_run=not self._live)

    def _adopt(self, site: SiteVersion) -> None:
        log.info("site_read", site=site.id, version=site.version, step_minutes=site.step_minutes)
        misfit = None
        try:
            check_against_site(self._map, site)
        except InputError as error:
            if self.site is None:
                raise
            misfit = error
        self._troubles.note("map_check", misfit)
        self.site, self._map_fits = site, misfit is None

    def _accept(self, decision: Decision, now: datetime) -> None:
        self._answered = self._question.start if self._question else None
        try:
            order = order_of(self._map, decision)
        except UnfitDecisionError as error:
            log.error("decision_unfit", id=decision.id, reason=str(error))
            return
        self._orders = [*(held for held in self._orders if held.holds_at(now)), order]
        log.info(
            "decision",
            **decision.model_dump(mode="json", include={"id", "status", "valid_from", "dry_run", "warnings"}),
            values={tag.name: value for tag, value in order.values},
        )
