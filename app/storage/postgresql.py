"""Connections to PostgreSQL that never wait for ever. It needs the `fleet` extra."""

import time
from threading import Event
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from sqlalchemy import URL, Engine, create_engine, event

# Without these, a connection to a machine that has vanished hangs for many minutes.
NETWORK_LIMITS = {"connect_timeout": 3, "tcp_user_timeout": 10_000, "keepalives_idle": 10}
# The idle time-out frees the locks of a server that has frozen in mid-transaction.
SESSION_LIMITS = {
    "lock_timeout": "5s",
    "statement_timeout": "25s",
    "idle_in_transaction_session_timeout": "60s",
}
LONGEST_SILENCE_S = 30.0

Value = TypeVar("Value")


def engine(url: URL, closed: Event | None, **options: Any) -> Engine:
    """Create the engine. With a server's `closed` event, every wait has a limit and ends once that is set."""
    limits = {name: value for name, value in NETWORK_LIMITS.items() if name not in url.query}
    made = create_engine(url, connect_args=limits, pool_pre_ping=True, **options)

    def connect(
        _dialect: object, _record: object, arguments: list, parameters: dict
    ) -> _TimeLimitedConnection:
        connection = _TimeLimitedConnection.connect(*arguments, **parameters)
        connection.given_up = closed
        for setting in SESSION_LIMITS.items():
            connection.execute("SELECT set_config(%s, %s, false)", setting)
        connection.commit()
        return connection

    if closed is not None:
        event.listen(made, "do_connect", connect)
    return made


class _TimeLimitedConnection(psycopg.Connection):
    """A connection that closes itself when PostgreSQL stays silent.

    A frozen PostgreSQL enforces no time-out, and its kernel keeps the connection alive.
    """

    given_up: Event | None = None

    def wait(self, gen: PQGen[Value], *arguments: Any, **options: Any) -> Value:
        return super().wait(self._until_silent(gen), *arguments, **options)

    def _until_silent(self, steps: PQGen[Value]) -> PQGen[Value]:
        """Pass psycopg's I/O steps through, and raise after a long silence or once `given_up` is set.

        psycopg resumes this ten times a second, with nothing ready if nothing has come.
        """
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > LONGEST_SILENCE_S or (
                    self.given_up and self.given_up.is_set()
                ):
                    self.pgconn.finish()
                    raise psycopg.OperationalError("the database has fallen silent")
                wanted = steps.send(ready)
        except StopIteration as done:
            return done.value
