"""Many paper-sized sites poll in the same second, on PostgreSQL and Redis, two API servers and two workers.

python -m benchmarks.fleet_load [--sites 200] [--budget 60] [--local]
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import Barrier
from typing import NamedTuple

import httpx
import psutil

from benchmarks import polling
from benchmarks.live_server import LiveServer, wait_until
from benchmarks.own_services import OwnPostgresql, OwnRedis


class RequestContext(NamedTuple):
    sent: float
    seconds: float
    id: str
    status: str


def start_fleet(stack: ExitStack, folder: Path) -> list[LiveServer]:
    database, broker = stack.enter_context(OwnPostgresql()), stack.enter_context(OwnRedis())
    settings = {"database_url": database.url, "broker_url": broker.url, "workers": 1}
    servers = [stack.enter_context(LiveServer(folder, **settings)) for _ in range(2)]
    for _ in range(2):
        worker = stack.enter_context(servers[0].start_worker())
        stack.callback(worker.terminate)
    wait_until(servers[0].is_ready)
    return servers


def processor_seconds() -> float:
    """Of all that this benchmark has started."""
    total = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


def poll_at_once(servers: list[LiveServer], sites: int, budget_s: float) -> list[RequestContext]:
    bodies, barrier = [polling.poll(0, budget_s, seed) for seed in range(sites)], Barrier(sites)

    def ask(index: int) -> RequestContext:
        url = f"{servers[index % len(servers)].url}/v1/sites/site-{index}/decisions"
        barrier.wait()
        sent = time.monotonic()
        answer = client.post(url, json=bodies[index])
        seconds, decision = time.monotonic() - sent, answer.raise_for_status().json()
        return RequestContext(sent, seconds, decision["id"], decision["status"])

    limits = httpx.Limits(max_connections=None)
    with (
        httpx.Client(timeout=2 * budget_s, limits=limits, trust_env=False) as client,
        ThreadPoolExecutor(sites) as threads,
    ):
        return list(threads.map(ask, range(sites)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--budget", type=float, default=60.0)
    parser.add_argument("--local", action="store_true", help="one server on SQLite, with its own workers")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        servers = [stack.enter_context(LiveServer(folder))] if arguments.local else start_fleet(stack, folder)
        for index in range(arguments.sites):
            polling.put_site(servers[0].client, f"site-{index}", seed=index)
        time.sleep(3)
        spent_before = processor_seconds()
        asked = poll_at_once(servers, arguments.sites, arguments.budget)
        spent = (processor_seconds() - spent_before) / arguments.sites
        logs = [
            polling.stored_decisions(servers[0].client, f"site-{index}") for index in range(arguments.sites)
        ]
    late = sum(poll.seconds > arguments.budget for poll in asked)
    not_once = sum([item["id"] for item in log] != [poll.id] for log, poll in zip(logs, asked, strict=True))
    print(f"{len(asked)} polls sent within {max(p.sent for p in asked) - min(p.sent for p in asked):.2f} s")
    print(f"statuses: {dict(Counter(poll.status for poll in asked))}")
    print(f"slowest {max(poll.seconds for poll in asked):.1f} s; late: {late}; not stored once: {not_once}")
    print(
        f"processor time a poll, all processes: {spent:.3f} s, so {arguments.budget / spent:.0f} sites a core"
    )
    sys.exit(1 if late or not_once else 0)


if __name__ == "__main__":
    main()
