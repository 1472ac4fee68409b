"""`islandmpc serve` as a real process on a spare loopback port, for benchmarks and tests."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

import httpx
import psutil

COMMAND = [sys.executable, "-m", "app.cli"]
CHECKOUT = str(Path(__file__).parents[1])


def spare_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition: Callable[[], object], seconds: float = 60.0) -> None:
    give_up = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > give_up:
            raise TimeoutError(f"still not true after {seconds} s")
        time.sleep(0.05)


def is_idle(process: psutil.Process, for_s: float) -> bool:
    return process.cpu_percent(for_s) < 5


def is_gone(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class LiveServer:
    """Settings are given in lower case and without their prefix. All its files go into `folder`."""

    def __init__(self, folder: Path, **settings: object) -> None:
        self.folder, self.port = folder, spare_port()
        self.url, self.log = f"http://127.0.0.1:{self.port}", folder / f"server-{self.port}.log"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("ISLANDMPC_")}
        own = {f"ISLANDMPC_{name.upper()}": str(value) for name, value in settings.items()}
        self.environment = inherited | own | {"PYTHONPATH": CHECKOUT}
        # Else each of its processes would compile every module again.
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)
        self.program = COMMAND
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self.client.close()

    def start(self) -> None:
        self.process = self.launch(["serve", "--port", str(self.port)], self.log, self.log)
        wait_until(self._answers)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self.process.poll() is None:
            self.process.send_signal(how)
        try:
            self.process.wait(60)
        finally:
            self.process.kill()

    def command(self, *arguments: object) -> subprocess.CompletedProcess[str]:
        """Another `islandmpc` command, with the same settings."""
        words = list(map(str, arguments))
        with tempfile.TemporaryDirectory() as folder:
            outputs = Path(folder, "out"), Path(folder, "errors")
            process = self.launch(words, *outputs)
            try:
                code = process.wait(120)
            finally:
                process.kill()
            return subprocess.CompletedProcess(words, code, *(path.read_text("utf-8") for path in outputs))

    def launch(self, arguments: list[str], out: Path, errors: Path) -> subprocess.Popen[bytes]:
        with out.open("ab") as stdout, errors.open("ab") as stderr:
            words = [*self.program, *arguments]
            return subprocess.Popen(
                words, cwd=self.folder, env=self.environment, stdout=stdout, stderr=stderr
            )

    def start_worker(self, *options: str, clock_ahead_s: float = 0.0) -> subprocess.Popen[bytes]:
        """`islandmpc worker`, with the same settings. The caller ends it."""
        skew = f"import time; now = time.time; time.time = lambda: now() + {clock_ahead_s}"
        program = (
            [sys.executable, "-c", f"{skew}; from app.cli import main; main()"]
            if clock_ahead_s
            else self.program
        )
        with (self.folder / "workers.log").open("ab") as log:
            words = [*program, "worker", *options]
            return subprocess.Popen(words, cwd=self.folder, env=self.environment, stdout=log, stderr=log)

    def descendants(self) -> list[psutil.Process]:
        return [
            child for child in psutil.Process(self.process.pid).children(recursive=True) if not is_gone(child)
        ]

    def workers(self) -> list[psutil.Process]:
        found = []
        for child in self.descendants():
            with suppress(psutil.Error):
                found += [child] * ("--multiprocessing-fork" in child.cmdline())
        return found

    def live_workers(self) -> list[psutil.Process]:
        """Those that live polls have to themselves. The others run at low priority."""
        return [worker for worker in self.workers() if worker.nice() == os.nice(0)]

    def resident_bytes(self) -> int:
        """Of the server and all its processes."""
        return sum(
            process.memory_info().rss for process in [psutil.Process(self.process.pid), *self.descendants()]
        )

    def is_ready(self) -> bool:
        return self.client.get("/readyz").status_code == httpx.codes.OK

    def _answers(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"the server exited:\n{self.log.read_text()}")
        try:
            return self.client.get("/healthz").is_success
        except httpx.TransportError:
            return False
