"""Runs the web application."""

import signal
import socket
import sys
from collections.abc import Callable

import uvicorn

from app.api.application import create_app
from app.api.front_door import is_loopback
from app.errors import UnavailableError
from app.logs import configure_logging
from app.service import Service
from app.settings import Settings
from app.storage import keys
from app.storage.migrate import open_database
from solver_core.errors import InputError
from solver_core.limits import MAX_TIME_BUDGET_S


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, on_listening: Callable[[], None] | None) -> None:
        super().__init__(config)
        self._on_listening = on_listening

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if not self.started:
            raise UnavailableError("The service did not start. The log above has the cause.")
        if self._on_listening is not None:
            self._on_listening()


def run_server(
    settings: Settings, host: str, port: int, on_listening: Callable[[], None] | None = None
) -> None:
    """Serve until SIGTERM or SIGINT. The port opens once the workers are warm."""
    configure_logging(settings.log_level)
    database = open_database(settings.database_url)
    if not is_loopback(host) and not database.transact(keys.any_made):
        raise InputError(
            "--host",
            f"--host is {host}, but no API key has been made, so the service may listen on loopback only. "
            "Make one first: islandmpc keys create NAME --role admin",
        )
    _require_free_port(host, port)
    app = create_app(Service(settings, database))
    # Having shut down, uvicorn raises the signal again, which would skip Python's own tidying.
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit(0))
    config = uvicorn.Config(
        app, host, port, log_config=None, server_header=False, timeout_graceful_shutdown=MAX_TIME_BUDGET_S
    )
    _Server(config, on_listening).run()


def _require_free_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise UnavailableError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from error
