"""What runs inside a local worker process.

Beside Pebble's channel it has a socket to the server. Over that it says that it has begun, and reports
provisional answers, a line each. When the server's end closes, for whatever reason, the worker exits.
"""

import gc
import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

BEGUN = b"\n"
_server: socket.socket


def initialise(server: socket.socket) -> None:
    global _server
    _server = server
    _server.setblocking(True)
    threading.Thread(target=_exit_with_server, daemon=True).start()
    # A service manager signals every process, but the polls under way are to be finished.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if "fork" in multiprocessing.get_all_start_methods():
        # Pyomo makes a lock on import. Under "spawn" it has a name, which a killed worker would leave behind.
        multiprocessing.set_start_method("fork", force=True)
    # Set before NumPy loads, since idle BLAS threads spin.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def _exit_with_server() -> None:
    with suppress(OSError):
        _server.recv(1)
    os._exit(0)


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    _server.sendall(BEGUN)
    return function(*arguments)


def load_solver() -> None:
    from app.worker.run import warm_up

    warm_up()
    gc.freeze()


def do_job(job: str, expires_at: float) -> str:
    from app.worker.run import run_job

    return run_job(job, expires_at, report=lambda answer: _server.sendall(answer.encode() + b"\n"))


def load_file_reader() -> None:
    import_module("solver_core.history.csv_import.reader")


def read_file(*arguments: Any) -> Any:
    from solver_core.history.csv_import.reader import read_csv

    return read_csv(*arguments)
