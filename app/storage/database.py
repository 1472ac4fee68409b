"""Connections, and database calls that a request can stop waiting for."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Engine, create_engine, event, exc, make_url, select
from sqlalchemy import Connection as Connection

from app.errors import DatabaseDownError
from app.extras import needing_extra
from solver_core.errors import InputError

Result = TypeVar("Result")
Work = Callable[[Connection], Result]

SETTING = "ISLANDMPC_DATABASE_URL"
THREADS = 4
LOCK_WAIT_S = 5
USUAL_WAIT_S = 30.0
# Without these, a connection to a machine that has vanished hangs for many minutes.
POSTGRESQL_LIMITS = {"connect_timeout": 3, "tcp_user_timeout": 10_000, "keepalives_idle": 10}
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)


class Database:
    def __init__(self, url: str) -> None:
        self.url = _parsed(url)
        self.engine = _engine(self.url)
        # Polls have threads of their own, so that no report or export can hold them up.
        self._threads = {urgent: ThreadPoolExecutor(THREADS, "database") for urgent in (False, True)}

    @property
    def file(self) -> Path | None:
        return Path(self.url.database or "") if self.url.get_backend_name() == "sqlite" else None

    def transact(self, work: Work[Result]) -> Result:
        """Do `work` in one transaction. Raises `DatabaseDownError` if it might succeed later."""
        try:
            with self.engine.begin() as connection:
                return work(connection)
        except OUTAGES as error:
            raise DatabaseDownError from error

    async def run(self, work: Work[Result], wait_s: float = USUAL_WAIT_S, urgent: bool = False) -> Result:
        """`transact` in a thread. A database that does not answer within `wait_s` counts as down."""
        try:
            # Not wait_for, which in Python 3.11 can swallow the cancelling of its caller.
            async with asyncio.timeout(wait_s):
                return await asyncio.wrap_future(self._threads[urgent].submit(self.transact, work))
        except TimeoutError as error:
            raise DatabaseDownError from error

    def close(self) -> None:
        for threads in self._threads.values():
            threads.shutdown(wait=False, cancel_futures=True)
        self.engine.dispose()


def ping(connection: Connection) -> None:
    connection.execute(select(1))


def _parsed(text: str) -> URL:
    mend = f"Set {SETTING} to sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE."
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError) as error:
        raise InputError(SETTING, f"{SETTING} is not a database URL. {mend}") from error
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    is_sqlite_file = url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:")
    if not is_sqlite_file and url.drivername != "postgresql+psycopg":
        raise InputError(SETTING, f"{SETTING} names neither a SQLite file nor PostgreSQL. {mend}")
    return url


def _engine(url: URL) -> Engine:
    pool: dict[str, Any] = {"pool_size": 2 * THREADS + 2, "hide_parameters": True}
    if url.get_backend_name() == "sqlite":
        engine = create_engine(url, connect_args={"timeout": LOCK_WAIT_S}, **pool)
        event.listen(engine, "connect", _make_durable)
        return engine
    limits = {name: value for name, value in POSTGRESQL_LIMITS.items() if name not in url.query}
    with needing_extra("fleet", "PostgreSQL"):
        return create_engine(url, connect_args=limits, pool_pre_ping=True, **pool)


def _make_durable(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
