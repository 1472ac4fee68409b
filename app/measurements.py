"""Storing history, and reading it back on the step grid."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from math import ceil, isnan

import numpy as np

from app.errors import ConflictError
from app.storage import samples, sites
from app.storage.database import Connection
from app.storage.sites import StoredSite
from app.time_range import range_in_utc
from solver_core.errors import InputError
from solver_core.history.averaging import average_onto_steps
from solver_core.history.csv_import.documents import CsvReport
from solver_core.history.documents import Samples
from solver_core.schema import Notice, Schema
from solver_core.site.clock import step_holding, step_length, step_starts

MOST_STEPS = 200_000
# No sample is taken to last longer, so nothing further away bears on a step.
SAMPLE_REACH = timedelta(days=1)


class StoredSeries(Schema):
    count: int
    """Samples that hold a number."""
    missing: int
    first: datetime
    last: datetime


class ImportReport(Schema):
    """What was stored. An import is all or nothing."""

    series: dict[str, StoredSeries]
    warnings: list[Notice] = []
    file: CsvReport | None = None
    """How a CSV file was read, and what in it was skipped and why."""


class Measurements(Schema):
    """Raw means over the site's steps, before `scale` and before any cleaning."""

    time: list[datetime]
    values: dict[str, list[float | None]]


def store(
    connection: Connection, read_for: StoredSite, new: Mapping[str, Samples]
) -> dict[str, StoredSeries]:
    sites.lock(connection, read_for.id)
    if sites.get(connection, read_for.id).site.power_unit != read_for.site.power_unit:
        raise ConflictError("The site's power_unit changed while these samples were read. Send them again.")
    samples.merge(connection, read_for.id, new)
    return {name: _summary(part) for name, part in new.items() if len(part.times)}


def _summary(part: Samples) -> StoredSeries:
    missing, (first, last) = (
        int(np.isnan(part.values).sum()),
        (datetime.fromtimestamp(t, UTC) for t in part.times[[0, -1]]),
    )
    return StoredSeries(count=len(part.values) - missing, missing=missing, first=first, last=last)


def on_steps(
    connection: Connection, site_id: str, since: datetime | None, until: datetime | None
) -> Measurements:
    """The steps from the one that holds `since` to the last that starts before `until`; by default, all."""
    site, span = sites.get(connection, site_id).site, samples.span(connection, site_id)
    since, until = range_in_utc(site, since, until)
    begin, stop = since or (span and span[0]), until or (span and span[1] + SAMPLE_REACH)
    if begin is None or stop is None:
        return Measurements(time=[], values={name: [] for name in site.series})
    first, step = step_holding(site, begin), step_length(site)
    steps = max(0, ceil((stop - first) / step))
    if steps > MOST_STEPS:
        raise InputError(
            "from", f"from and to span {steps:,} steps, above the limit of {MOST_STEPS:,}. Ask in parts."
        )
    end = first + steps * step
    stored = samples.read(connection, site_id, first - SAMPLE_REACH, end)
    table = np.full((len(site.series), steps), np.nan)
    for row, name in enumerate(site.series):
        if name in stored and steps:
            table[row] = average_onto_steps(stored[name], end, steps, site.step_minutes)
    if until is None and span is not None:
        known = np.flatnonzero(~np.isnan(table).all(axis=0))
        table = table[:, : max(known.max(initial=-1) + 1, (span[1] - first) // step + 1, 0)]
    columns = [[None if isnan(value) else value for value in row] for row in table.tolist()]
    return Measurements(
        time=step_starts(site, first, table.shape[1]), values=dict(zip(site.series, columns, strict=True))
    )
