"""Polls one site many times in a row: memory early and late, and what a poll takes beyond its solve.

python -m benchmarks.long_run [--polls 2000]
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks import polling
from benchmarks.live_server import LiveServer

BUDGET_S = 2.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polls", type=int, default=2000)
    polls = parser.parse_args().polls
    memory, seconds, statuses = {}, [], Counter[str]()
    with tempfile.TemporaryDirectory() as folder, LiveServer(Path(folder)) as server:
        polling.put_site(server.client, "paper")
        for step in range(polls):
            body, started = polling.poll(step, BUDGET_S), time.monotonic()
            answer = server.client.post("/v1/sites/paper/decisions", json=body)
            took, decision = time.monotonic() - started, answer.raise_for_status().json()
            seconds.append((took, took - decision["timing"]["solve_s"]))
            statuses[decision["status"]] += 1
            if step + 1 in (polls // 10, polls):
                memory[step + 1] = server.resident_bytes() / 2**20
    (early, before), (late, after) = memory.items()
    print(f"{before:.0f} MiB after {early} polls, {after:.0f} after {late}: ratio {after / before:.3f}")
    print(f"statuses with a budget of {BUDGET_S} s: {dict(statuses)}")
    for name, column in zip(("a poll", "beyond its solve"), np.transpose(seconds), strict=True):
        print(f"{name}: median {np.median(column):.3f} s, 99th percentile {np.quantile(column, 0.99):.3f} s")


if __name__ == "__main__":
    main()
