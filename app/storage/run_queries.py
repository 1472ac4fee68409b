"""Queries over many runs of the log: pages of decisions, their forecasts, and each site's latest."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, ScalarSelect, select, tuple_

from app.service.documents.decisions import Decision
from app.storage.runs import is_live, unpack
from app.storage.tables import decision_details, decisions, sites
from solver_core.forecasting import Forecast

_ORDER = (decisions.c.valid_from, decisions.c.made_at, decisions.c.id)


class Position(NamedTuple):
    """A decision's sort key, which serves as the cursor between pages."""

    valid_from: datetime
    made_at: datetime
    id: str

    @classmethod
    def of(cls, decision: Decision) -> "Position":
        return cls(decision.valid_from, decision.made_at, decision.id)


class Selection(NamedTuple):
    """A site's live decisions for steps that start from `since` and before `until`."""

    site_id: str
    since: datetime | None = None
    until: datetime | None = None
    status: str | None = None

    def condition(self) -> ColumnElement[bool]:
        condition = is_live(self.site_id)
        if self.since is not None:
            condition &= decisions.c.valid_from >= self.since
        if self.until is not None:
            condition &= decisions.c.valid_from < self.until
        return condition & (decisions.c.status == self.status) if self.status else condition


def page(
    connection: Connection, selection: Selection, limit: int, after: Position | None = None
) -> list[Decision]:
    """A page of decisions, latest step first. It walks an index, so its cost does not grow with the log."""
    query = select(decisions.c.summary).where(selection.condition())
    if after is not None:
        query = query.where(tuple_(*_ORDER) < tuple(after))
    query = query.order_by(*(column.desc() for column in _ORDER)).limit(limit)
    return [Decision.model_validate_json(summary) for summary in connection.scalars(query)]


def forecasts(connection: Connection, selection: Selection) -> list[Forecast]:
    """The last forecast made for each step, in time order."""
    query = select(decisions.c.valid_from, decision_details.c.forecast).join(decision_details)
    query = query.where(selection.condition(), decision_details.c.forecast.is_not(None)).order_by(*_ORDER)
    by_step = {row.valid_from: row.forecast for row in connection.execute(query)}
    return [Forecast.model_validate_json(unpack(packed)) for packed in by_step.values()]


def latest_of_each_site(connection: Connection) -> dict[str, Decision]:
    newest_ids = select(_newest_id()).select_from(sites)
    query = select(decisions.c.site_id, decisions.c.summary).where(decisions.c.id.in_(newest_ids))
    return {site_id: Decision.model_validate_json(summary) for site_id, summary in connection.execute(query)}


def latest_ids(connection: Connection) -> dict[str, str]:
    """The id of the latest live decision, by site. Retired sites are left out."""
    rows = connection.execute(select(sites.c.id, _newest_id()).where(sites.c.retired_at.is_(None)))
    return {site_id: decision_id for site_id, decision_id in rows if decision_id}


def summary(connection: Connection, decision_id: str) -> Decision:
    query = select(decisions.c.summary).where(decisions.c.id == decision_id)
    return Decision.model_validate_json(connection.scalars(query).one())


def _newest_id() -> ScalarSelect[str]:
    own = decisions.alias()
    newest = select(own.c.id).where(own.c.site_id == sites.c.id, own.c.kind == "live")
    return newest.order_by(own.c.made_at.desc()).limit(1).scalar_subquery()
