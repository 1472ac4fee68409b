"""Copies what can still be read of a damaged SQLite file into a new one."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, exc, func, insert, literal_column, select

from app.storage.copying import BATCH, require_empty
from app.storage.database import Database
from app.storage.tables import decision_details, decisions, metadata, site_versions, sites
from solver_core.errors import InputError

ROWID: Any = literal_column("rowid")
# More rows than any table has.
LONGEST_SKIP = 2**40


class Salvaged(NamedTuple):
    rows: int
    is_whole: bool


def salvage(source: Database, target: Database) -> dict[str, Salvaged]:
    """Copy the readable rows, and report by table. Damaged rows are lost, as are rows that refer to them."""
    if source.file is None or target.file is None:
        raise InputError(
            "--salvage", "--salvage copies one SQLite file into another. Restore PostgreSQL from a backup."
        )
    return source.transact(lambda reading: target.transact(lambda writing: _salvage(reading, writing)))


def _salvage(reading: Connection, writing: Connection) -> dict[str, Salvaged]:
    require_empty(writing)
    found = {}
    for table in metadata.sorted_tables:
        copied, is_whole = 0, True
        for row in _rows(reading, table):
            is_copied = row is not None and _inserted(writing, table, row)
            copied, is_whole = copied + is_copied, is_whole and is_copied
        found[table.name] = Salvaged(copied, is_whole)
        if table is sites and not is_whole:
            _rebuild_sites(reading, writing)
    # A decision that has lost its details is kept as a thinned one is.
    bare = select(decisions.c.id).where(decisions.c.id.not_in(select(decision_details.c.id)))
    writing.execute(insert(decision_details).from_select(["id"], bare))
    return found


def _rebuild_sites(reading: Connection, writing: Connection) -> None:
    """Recreate lost rows of `sites` from each site's newest stored version."""
    with suppress(exc.DatabaseError):
        newest = select(site_versions.c.site_id, func.max(site_versions.c.version)).group_by(
            site_versions.c.site_id
        )
        for site_id, version in reading.execute(newest).all():
            _inserted(writing, sites, {"id": site_id, "version": version})


def _inserted(writing: Connection, table: Table, row: dict) -> bool:
    try:
        writing.execute(insert(table), row)
    except exc.IntegrityError:
        return False
    return True


def _rows(reading: Connection, table: Table) -> Iterator[dict | None]:
    """The table's rows, with a None for each stretch that cannot be read."""
    first: int | None = 0
    while first is not None:
        rows = _read(reading, table, first, BATCH) or _read(reading, table, first, 1)
        if rows is None:
            yield None
            first = _next_readable(reading, table, first)
            continue
        yield from ({name: row[name] for name in table.c.keys()} for row in rows)  # noqa: SIM118
        first = rows[-1]["rowid"] + 1 if rows else None


def _next_readable(reading: Connection, table: Table, unreadable: int) -> int | None:
    """The first readable rowid past the damage, found by doubling the skip and then bisecting."""
    skip = 1
    while _read(reading, table, unreadable + skip, 1) is None:
        if (skip := 2 * skip) > LONGEST_SKIP:
            return None
    low, high = unreadable + skip // 2, unreadable + skip
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _read(reading, table, middle, 1) is None else (low, middle)
    return high


def _read(reading: Connection, table: Table, first: int, count: int) -> list | None:
    query = select(ROWID, table).where(ROWID.op(">=")(first)).order_by(ROWID).limit(count)
    try:
        return list(reading.execute(query).mappings())
    except (exc.DatabaseError, ValueError):
        return None
