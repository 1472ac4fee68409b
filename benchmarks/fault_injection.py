"""Kills workers and the server with SIGKILL at random while gateways poll, then audits the log.

python -m benchmarks.fault_injection [--polls 1000]
"""

import argparse
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import psutil

from benchmarks import polling
from benchmarks.live_server import LiveServer, is_gone

SITES = ("north", "south")
BUDGET_S, ALLOWED_OVERRUN_S = 1.0, 0.25
MEAN_PAUSE_S, SERVER_SHARE_OF_KILLS = 4.0, 0.2


class Answer(NamedTuple):
    decision: dict[str, Any]
    seconds: float


class Saboteur(threading.Thread):
    def __init__(self, server: LiveServer, seed: int) -> None:
        super().__init__()
        self.server, self.random, self.done = server, random.Random(seed), threading.Event()
        self.kills: Counter[str] = Counter()
        self.seen: set[psutil.Process] = set()

    def run(self) -> None:
        while not self.done.wait(self.random.expovariate(1 / MEAN_PAUSE_S)):
            self.seen.update(self.server.descendants())
            if self.random.random() < SERVER_SHARE_OF_KILLS:
                self.server.stop(signal.SIGKILL)
                self.kills["server"] += 1
                self.server.start()
            elif workers := self.server.workers():
                with suppress(psutil.NoSuchProcess):
                    self.random.choice(workers).kill()
                    self.kills["worker"] += 1


def ask_until_answered(client: httpx.Client, site_id: str, step: int) -> Answer:
    body, headers = polling.poll(step, BUDGET_S, SITES.index(site_id)), {"Idempotency-Key": f"step-{step}"}
    for _ in range(600):
        started = time.monotonic()
        try:
            answer = client.post(f"/v1/sites/{site_id}/decisions", json=body, headers=headers)
        except httpx.TransportError:
            time.sleep(0.2)
            continue
        seconds, decision = time.monotonic() - started, answer.raise_for_status().json()
        return Answer({field: decision[field] for field in ("id", "status", "stored", "setpoints")}, seconds)
    raise TimeoutError("the server did not come back")


def run(server: LiveServer, polls: int, seed: int) -> bool:
    for index, site_id in enumerate(SITES):
        polling.put_site(server.client, site_id, index)

    def gateway(site_id: str) -> list[Answer]:
        return [ask_until_answered(server.client, site_id, step) for step in range(polls // len(SITES))]

    saboteur = Saboteur(server, seed)
    saboteur.start()
    try:
        with ThreadPoolExecutor(len(SITES)) as gateways:
            answers = [answer for part in gateways.map(gateway, SITES) for answer in part]
    finally:
        saboteur.done.set()
        saboteur.join()
    stored = [item for site_id in SITES for item in polling.stored_decisions(server.client, site_id)]
    saboteur.seen.update(server.descendants())
    server.stop()
    time.sleep(2)

    by_id = {item["id"]: item["setpoints"] for item in stored}
    faults = {
        "answered but not stored as answered": sum(
            by_id.get(a.decision["id"]) != a.decision["setpoints"] for a in answers
        ),
        "stored twice for one poll": len(stored)
        - len({(item["site"], item["valid_from"]) for item in stored}),
        "later than budget + 0.25 s": sum(
            answer.seconds > BUDGET_S + ALLOWED_OVERRUN_S for answer in answers
        ),
        "processes left behind": sum(not is_gone(process) for process in saboteur.seen),
    }
    print(f"{len(answers)} polls with a budget of {BUDGET_S} s; kills: {dict(saboteur.kills)}")
    print(f"statuses: {dict(Counter(answer.decision['status'] for answer in answers))}")
    print(f"slowest answer: {max(answer.seconds for answer in answers):.3f} s")
    for fault, count in faults.items():
        print(f"{fault}: {count}")
    return not any(faults.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polls", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, LiveServer(Path(folder)) as server:
        passed = run(server, arguments.polls, arguments.seed)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
