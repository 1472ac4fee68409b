"""Stores weather forecasts. An "issue" is one quantity's forecast as it was published at one time."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
from sqlalchemy import ColumnElement, Connection, delete, func, insert, select

from app.storage.samples import packed, unpacked
from app.storage.tables import weather_forecasts
from solver_core.history import Samples
from solver_core.weather import LEARNT_SPAN, UNITS, Feed, Issue, Quantity, worth_reading

BATCH = 500
_issued = weather_forecasts.c.issued


def store(connection: Connection, site_id: str, feed: Feed) -> int:
    """Store the feed, and return how many forecasts it replaced. The caller holds the site's lock."""
    replaced: set[float] = set()
    for quantity, issues in feed.items():
        for first in range(0, len(issues), BATCH):
            batch = issues[first : first + BATCH]
            same = _of(site_id, quantity) & _issued.in_([int(issue.issued) for issue in batch])
            replaced.update(connection.scalars(select(_issued).where(same)))
            connection.execute(delete(weather_forecasts).where(same))
            rows = [
                {"issued": int(issue.issued), "samples": packed(Samples(issue.times, issue.values))}
                for issue in batch
            ]
            connection.execute(insert(weather_forecasts).values(site_id=site_id, quantity=quantity), rows)
    return len(replaced)


def known_at(connection: Connection, site_id: str, quantities: Iterable[Quantity], start: datetime) -> Feed:
    """The issues that the step from `start` uses. Their number is bounded, however many are stored."""
    found = {
        name: issued_between(connection, site_id, name, start - LEARNT_SPAN, start) for name in quantities
    }
    return {quantity: issues for quantity, issues in found.items() if issues}


def issued_between(
    connection: Connection, site_id: str, quantity: Quantity, first: datetime, last: datetime
) -> list[Issue]:
    """The issues of this span, thinned by `worth_reading` to the newest few and one for each time slot."""
    span = _issued.between(int(first.timestamp()), int(last.timestamp()))
    times = connection.scalars(select(_issued).where(_of(site_id, quantity), span).order_by(_issued)).all()
    return (
        _read(connection, site_id, quantity, np.array(times)[worth_reading(times)].tolist()) if times else []
    )


def newest(connection: Connection, site_id: str, until: datetime) -> dict[Quantity, Issue]:
    """Each quantity's last issue up to that time."""
    found = {}
    for quantity in UNITS:
        if (time := newest_time(connection, site_id, quantity, until)) is not None:
            found[quantity] = _read(connection, site_id, quantity, [time])[0]
    return found


def newest_time(connection: Connection, site_id: str, quantity: Quantity, until: datetime) -> int | None:
    query = select(func.max(_issued)).where(_of(site_id, quantity), _issued <= int(until.timestamp()))
    return connection.scalar(query)


def remove(connection: Connection, site_id: str, since: datetime, until: datetime) -> int:
    """Delete what was issued from `since` and before `until`, and give the number of forecasts."""
    within = (weather_forecasts.c.site_id == site_id) & (_issued >= since.timestamp())
    within &= _issued < until.timestamp()
    count = connection.scalar(select(func.count(_issued.distinct())).where(within))
    connection.execute(delete(weather_forecasts).where(within))
    return count or 0


def thin(connection: Connection, site_id: str, quantity: Quantity, before: datetime, now: datetime) -> int:
    """Delete a batch of older issues, and give their number. Those that polls still learn from stay."""
    last = newest_time(connection, site_id, quantity, now)
    if last is None:
        return 0
    old = _of(site_id, quantity) & (
        _issued < int(min(before.timestamp(), last - LEARNT_SPAN.total_seconds()))
    )
    batch = connection.scalars(select(_issued).where(old).order_by(_issued).limit(BATCH)).all()
    if batch:
        connection.execute(delete(weather_forecasts).where(old, _issued <= batch[-1]))
    return len(batch)


def _read(connection: Connection, site_id: str, quantity: Quantity, times: Sequence[int]) -> list[Issue]:
    query = select(_issued, weather_forecasts.c.samples).where(_of(site_id, quantity), _issued.in_(times))
    return [
        Issue(issued=issued, **unpacked(samples)._asdict())
        for issued, samples in connection.execute(query.order_by(_issued))
    ]


def _of(site_id: str, quantity: Quantity) -> ColumnElement[bool]:
    return (weather_forecasts.c.site_id == site_id) & (weather_forecasts.c.quantity == quantity)
