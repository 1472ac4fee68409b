"""Sends each route the worst bodies that its limits allow, while another site polls, within 1 GB.

python -m benchmarks.worst_bodies [--only PATTERN]

The server is told of the cap, and the memory of all its processes is watched. Linux only.
"""

import argparse
import gzip
import io
import json
import re
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import psutil
from openpyxl import Workbook

from app.common.json_bodies import LARGE_FROM_VALUES
from app.common.settings import Settings
from benchmarks import polling
from benchmarks.live_server import LiveServer, wait_until

CAP_BYTES, ALLOWED_DELAY_S, BUDGET_S = 10**9, 1.0, 10
JSON_BYTES, CSV_BYTES = (Settings.model_fields[name].default for name in ("max_json_bytes", "max_csv_bytes"))
SITE_ROUTES = "decisions", "measurements", "forecasts", "orders", "weather", "status", "fuel", "backtests"
HUNDRED = range(100)
HUGE = {
    "power_unit": "kW",
    "generators": [
        {"id": f"g{n}", "bus": f"b{n}", "p_max": 100, "fuel_curve": [[p, p + p % 3] for p in HUNDRED]}
        for n in HUNDRED
    ],
    "storages": [{"id": f"s{n}", "bus": f"b{n}", "p_max": 50, "capacity": 100} for n in HUNDRED],
    "renewables": [{"id": f"r{n}", "bus": f"b{n}", "p_max": 50} for n in HUNDRED],
    "dump_loads": [{"id": f"d{n}", "bus": f"b{n}", "p_max": 10} for n in HUNDRED],
    "loads": [{"id": f"l{n}", "bus": f"b{n}"} for n in HUNDRED],
    "lines": [
        {
            "id": f"e{n}",
            "from_bus": f"b{n % 100}",
            "to_bus": f"b{(n + 1 + n // 100) % 100}",
            "susceptance": -1e3,
            "p_max": 80,
        }
        for n in range(300)
    ],
}
SERIES = [f"{kind}{n}" for kind in "rl" for n in HUNDRED]
HUGE_STATE = {
    "time": polling.START.isoformat(),
    "generators": {f"g{n}": {"on": True} for n in HUNDRED},
    "storages": {f"s{n}": {"soc": 0.5} for n in HUNDRED},
    "control": {"time_budget_s": BUDGET_S},
}
Case = tuple[str, str, Callable[[], Any]]


def history(series: list[str], stamps: int, spacing: timedelta = timedelta(minutes=1)) -> dict[str, Any]:
    first = polling.START - min(stamps * spacing, timedelta(days=19_000))
    times = [(first + n * spacing).strftime("%Y-%m-%dT%H:%M") for n in range(stamps)]
    return {"time": times, "values": {name: [1 + n % 7 for n in range(stamps)] for name in series}}


def weather_file(issues: int) -> bytes:
    """As many rows as fit the limit."""
    days = [f"{polling.START - timedelta(days=n):%Y-%m-%d}" for n in range(10_000)][: 4_000_000 // issues]
    stamps = (f"{polling.START - timedelta(hours=n):%Y-%m-%dT%H:%M}" for n in range(issues))
    rows = "".join(f"{issued},{day},5\n" for issued in stamps for day in days)
    return f"issued,time,wind_speed\n{rows}".encode()


def workbook(rows: int) -> bytes:
    """An empty workbook whose sheet is swapped for one with that many rows, which compress to little."""
    empty, full = io.BytesIO(), io.BytesIO()
    Workbook().save(empty)
    with ZipFile(empty) as source, ZipFile(full, "w", ZIP_DEFLATED) as target:
        for name in source.namelist():
            head, found, tail = source.read(name).partition(b"<sheetData></sheetData>")
            with target.open(name, "w") as part:
                part.write(head)
                if found:
                    thousand = 1000 * b"<row><c><v>1.25</v></c><c/></row>"
                    part.writelines([b"<sheetData>", *rows // 1000 * [thousand], b"</sheetData>", tail])
    return full.getvalue()


def malformed(size: int) -> dict[str, Callable[[], bytes]]:
    return {
        "unknown keys": lambda: b"{" + b",".join(b'"%x":0' % n for n in range(size // 11)) + b"}",
        "a list of numbers": lambda: b'{"name":[' + b"1," * (size // 2 - 10) + b"1]}",
        "a list of texts": lambda: b'{"time":[' + b'"ab",' * (size // 5 - 10) + b"1]}",
        "a list of lists": lambda: b'{"time":[' + b"[]," * min(size // 3 - 10, 10**6) + b"1]}",
        "deep nesting": lambda: b"[" * min(size, 10**6),
        "one text": lambda: b'{"name":"' + b"x" * (size - 20) + b'"}',
    }


def cases(other_routes: list[str]) -> Iterator[Case]:
    paper, huge, small = "/v1/sites/paper", "/v1/sites/huge", polling.poll(0, BUDGET_S)
    routes = [
        paper,
        *(f"{paper}/{part}" for part in SITE_ROUTES),
        "/v1/site-checks",
        *other_routes,
    ]
    for route in routes:
        # The first is about the most that the web process reads itself.
        for size in (3 * LARGE_FROM_VALUES // 2, JSON_BYTES):
            yield from (
                (f"{name}, {size / 2**20:.2g} MiB", route, body) for name, body in malformed(size).items()
            )
    yield from (("800 units and lines", route, lambda: HUGE) for route in (huge, "/v1/site-checks"))
    histories = {
        "600,000 stamps": (paper, lambda: history(polling.SITE.series, 600_000)),
        "a million values": (huge, lambda: history(SERIES, 4_900)),
        "3 million values": (huge, lambda: history(SERIES, 15_000)),
        "16 million values": (huge, lambda: history(SERIES, 79_000)),
        "a stamp a day for 200 years": (
            paper,
            lambda: history(polling.SITE.series, 80_000, timedelta(days=1)),
        ),
        "a stamp a day, 200 series": (huge, lambda: history(SERIES, 990, timedelta(days=1))),
    }
    for name, (site, made) in histories.items():
        state = small if site == paper else HUGE_STATE
        yield name, f"{site}/decisions", lambda made=made, state=state: state | {"history": made()}
        yield name, f"{site}/forecasts", lambda made=made: {"time": small["time"], "history": made()}
        yield name, f"{site}/measurements", made
    fan = [
        {"parent": 0, "probability": 1 / 49_999, "values": {"wind": n / 5e4, "town": 0.6}}
        for n in range(49_999)
    ]
    large = {
        "a tree of 50,000 nodes": {
            "forecast": {"tree": {"nodes": [{"parent": None, "probability": 1}, *fan]}}
        },
        "the largest ensemble": {
            "forecast": {"scenarios": {name: [[1] * 336] * 5000 for name in ("wind", "town")}}
        },
        "the largest settings": {
            "control": {"samples": 5000, "horizon": 336, "branching": [12, 12], "time_budget_s": BUDGET_S}
        },
    }
    for name, fields in large.items():
        yield name, f"{paper}/decisions", lambda fields=fields: small | fields
        yield f"{name}, dry", f"{paper}/decisions", lambda fields=fields: small | fields | {"dry_run": True}
    yield (
        "the largest settings",
        f"{paper}/forecasts",
        lambda: {"time": small["time"]} | large["the largest settings"],
    )
    rows = b"".join(b"%d,1,2\n" % (10**9 + 60 * n) for n in range(4_900_000))
    yield "CSV of 4.9 million rows", f"{paper}/measurements", lambda: b"time,village,wind_speed\n" + rows
    yield (
        "CSV of 128 MiB",
        f"{huge}/measurements",
        lambda: (
            f"time,{','.join(SERIES)}\n".encode()
            + b"".join(b"%d%s\n" % (10**9 + 60 * n, b",1" * 200) for n in range(CSV_BYTES // 412))
        ),
    )
    yield "gzip of 1 GB", f"{paper}/measurements", lambda: 100 * gzip.compress(b"1," * 5_000_000)
    for name, count in (("a workbook of 1 GB", 30_000_000), ("a workbook of 3 million rows", 3_000_000)):
        yield name, f"{paper}/measurements", lambda count=count: workbook(count)
    for name, issues in (("4 million rows", 400), ("50,000 forecasts", 50_000)):
        yield f"CSV of {name}", f"{paper}/weather", lambda issues=issues: weather_file(issues)


def watch_memory(server: LiveServer, done: threading.Event) -> int:
    """The peak of all its processes, with each shared page counted once."""
    peak = 0
    while not (peak and done.wait(0.1)):
        with suppress(psutil.Error):
            processes = [psutil.Process(server.process.pid), *server.descendants()]
            peak = max(peak, sum(process.memory_full_info().pss for process in processes))
    return peak


def poll_beside(server: LiveServer, done: threading.Event) -> list[float]:
    """Until a while after `done`, since storing may go on after the answer."""
    seconds, after = [], 0
    while (after := after + done.is_set()) <= 2:
        sent = time.monotonic()
        answer = server.client.post("/v1/sites/other/decisions", json=polling.poll(0, 30))
        is_optimal = answer.json().get("status") == "optimal"
        seconds.append(time.monotonic() - sent if is_optimal else float("inf"))
        if not is_optimal:
            print(f"The other site got: {answer.json().get('warnings', answer.text)}", file=sys.stderr)
        time.sleep(0.05)
    return seconds


def send(server: LiveServer, route: str, body: bytes) -> tuple[int, float, list[float], int]:
    done, method = threading.Event(), "PUT" if route.count("/") == 3 else "POST"
    with ThreadPoolExecutor(2) as threads:
        polls, memory = threads.submit(poll_beside, server, done), threads.submit(watch_memory, server, done)
        try:
            sent = time.monotonic()
            status = server.client.request(method, route, content=body, timeout=400).status_code
            seconds = time.monotonic() - sent
        finally:
            done.set()
        return status, seconds, polls.result(), memory.result()


def an_alarm(server: LiveServer) -> str:
    server.client.post("/v1/sites/paper/status", json={"in_control": False}).raise_for_status()
    wait_until(lambda: server.client.get("/v1/sites/paper/alarms").json()["items"])
    return str(server.client.get("/v1/sites/paper/alarms").json()["items"][0]["id"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the bodies whose name or route match this pattern")
    only, passed = parser.parse_args().only, True
    with (
        tempfile.TemporaryDirectory() as folder,
        LiveServer(Path(folder), max_memory_bytes=CAP_BYTES) as server,
    ):
        for site_id in ("paper", "other"):
            polling.put_site(server.client, site_id)
        server.client.put("/v1/sites/huge", json=HUGE).raise_for_status()
        first = server.client.post("/v1/sites/paper/decisions", json=polling.poll(0, 30)).json()
        usual = statistics.median(seconds for _ in range(3) for seconds in send(server, "/healthz", b"")[2])
        print("| Body | Route | Status | Answered in, s | Other site delayed by, s | Peak MB |")
        by_id = [f"/v1/decisions/{first['id']}/replay", f"/v1/alarms/{an_alarm(server)}/acknowledgement"]
        for name, route, make in cases(by_id):
            if not re.search(only, f"{name} {route}"):
                continue
            body = (
                made
                if isinstance(made := make(), bytes)
                else json.dumps(made, separators=(",", ":")).encode()
            )
            status, seconds, polls, peak = send(server, route, body)
            delay, part = max(polls) - usual, route.rpartition("/")[2]
            passed &= status != 500 and delay <= ALLOWED_DELAY_S and peak <= CAP_BYTES
            print(
                f"| {name} | {part} | {status} | {seconds:.1f} | {delay:.2f} | {peak / 1e6:.0f} |", flush=True
            )
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
