"""Runs the web application."""

import signal
import socket
import sys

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


def run_server(settings: Settings, host: str, port: int) -> None:
    """Serve until SIGTERM or SIGINT. The port opens once the workers are warm."""
    configure_logging(settings.log_level)
    database = open_database(settings.database_url)
    if not is_loopback(host) and not database.transact(keys.any_made):
        raise InputError(
            "--host",
            f"--host is {host}, but no API key has been made, so the service may listen on loopback only. "
            "Make one first: islandmpc keys create NAME --role admin",
        )
    require_free_port(host, port)
    app = create_app(Service(settings, database))
    # Having shut down, uvicorn raises the signal again, which would skip Python's own tidying.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    uvicorn.run(
        app,
        host=host,
        port=port,
        log_config=None,
        server_header=False,
        timeout_graceful_shutdown=MAX_TIME_BUDGET_S,
    )


def require_free_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise UnavailableError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from error
