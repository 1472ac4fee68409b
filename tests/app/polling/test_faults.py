"""The budgets here are checked with room to spare; benchmarks/fault_injection.py holds them to 0.25 s."""

import json
import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from benchmarks.live_server import is_gone, is_idle, wait_until
from tests.app.polls import (
    PAPER,
    busy_one_of,
    codes,
    decided,
    history,
    poll,
    quick_poll,
    refused,
    slow_poll,
    substance,
)
from tests.servers import LiveServer

pytestmark = pytest.mark.slow

SITE = "/v1/sites/paper"
KEY = {"Idempotency-Key": "noon"}


@pytest.fixture(scope="module")
def survivor(tmp_path_factory):
    with LiveServer(tmp_path_factory.mktemp("survivor"), workers=2, warm_analysis=True) as live:
        live.client.put(SITE, json=PAPER).raise_for_status()
        yield live


@pytest.fixture
def whole_server(survivor):
    """For a test that harms only workers, which the server replaces."""
    wait_until(lambda: len(survivor.workers()) == 3 and all(is_idle(w, 0.1) for w in survivor.workers()))
    return survivor


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as executor:
        yield executor


def test_a_decision_and_its_key_and_a_minimum_time_outlast_a_kill(database_url, tmp_path):
    with LiveServer(tmp_path, database_url=database_url, workers=1) as server:
        server.client.put(
            SITE, json=PAPER | {"generators": [PAPER["generators"][0] | {"min_up_minutes": 120}]}
        )
        body = quick_poll(energy=0.5, wind=0)
        first, children = decided(server.client, SITE, body, headers=KEY), server.descendants()
        server.stop(signal.SIGKILL)
        wait_until(lambda: all(map(is_gone, children)))
        server.start()
        again = server.client.post(f"{SITE}/decisions", json=body, headers=KEY)
        assert (again.status_code, again.json()) == (200, first)
        assert len(server.client.get(f"{SITE}/decisions").json()["items"]) == 1
        assert decided(server.client, SITE, quick_poll(1, on=True))["setpoints"]["diesel"]["on"]


def test_frozen_workers_give_a_fallback_and_are_replaced(whole_server):
    normal, frozen = decided(whole_server.client, SITE, poll(history=history())), whole_server.live_workers()
    for worker in frozen:
        worker.suspend()
    hurried = poll(history=history(), control={"time_budget_s": 1})
    assert decided(whole_server.client, SITE, hurried, timeout=5)["status"] == "fallback"
    assert substance(decided(whole_server.client, SITE, poll(history=history()))) == substance(normal)
    wait_until(lambda: all(map(is_gone, frozen)) and len(whole_server.live_workers()) == len(frozen))


def test_a_solver_that_never_returns_leaves_its_best_plan_so_far(whole_server, threads):
    asked = threads.submit(decided, whole_server.client, SITE, slow_poll(budget=4), timeout=8)
    (worker := busy_one_of(whole_server.live_workers())).suspend()
    assert asked.result()["status"] == "feasible"
    assert {"search_interrupted", "gap_not_closed"} <= codes(asked.result())
    wait_until(lambda: is_gone(worker))


def test_the_job_of_a_killed_worker_is_tried_again(whole_server, threads):
    asked = threads.submit(decided, whole_server.client, SITE, slow_poll(budget=4), timeout=8)
    busy_one_of(whole_server.live_workers()).kill()
    assert asked.result()["status"] == "feasible"
    assert decided(whole_server.client, SITE, quick_poll())["status"] == "optimal"


def test_a_huge_tree_with_one_second_is_answered_and_time_outs_leave_nothing_behind(whole_server):
    huge = {"branching": [10, 10, 5], "horizon": 48, "samples": 2000, "time_budget_s": 1}
    answer = decided(whole_server.client, SITE, poll(history=history(), control=huge), timeout=5)
    assert answer["status"] in ("feasible", "fallback")
    assert decided(whole_server.client, SITE, poll())["status"] == "optimal"
    wait_until(lambda: len(whole_server.live_workers()) == 2 and whole_server.is_ready())
    processes, memory = (
        len(whole_server.descendants()),
        psutil.Process(whole_server.process.pid).memory_info().rss,
    )
    statuses = {
        decided(whole_server.client, SITE, poll(control={"time_budget_s": 0.02}))["status"]
        for _ in range(200)
    }
    assert statuses == {"fallback"}
    assert len(whole_server.descendants()) == processes
    assert psutil.Process(whole_server.process.pid).memory_info().rss < 1.1 * memory


def test_sigterm_finishes_the_poll_under_way(own_server, threads):
    asked = threads.submit(decided, own_server.client, SITE, slow_poll(budget=3))
    busy_one_of(own_server.live_workers())
    children = own_server.descendants()
    for worker in own_server.live_workers():
        worker.terminate()
    own_server.stop()
    assert (asked.result()["status"], asked.result()["stored"]) == ("feasible", True)
    wait_until(lambda: all(map(is_gone, children)))
    lines = [json.loads(line) for line in own_server.log.read_text().splitlines()]
    assert [line["run_id"] for line in lines if line["event"] == "decision"] == [asked.result()["id"]]


def test_on_a_full_disk_polls_are_answered_and_written_later(own_server):
    client, process = own_server.client, psutil.Process(own_server.process.pid)
    process.rlimit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    first = decided(client, SITE, poll(history=history()), headers=KEY)
    second = decided(client, SITE, poll(1, history=history(0, 1)))
    assert [(d["status"], d["stored"], "not_stored" in codes(d)) for d in (first, second)] == [
        ("optimal", False, True)
    ] * 2
    assert client.post(f"{SITE}/decisions", json=poll(history=history()), headers=KEY).json() == first
    assert client.get(f"{SITE}/decisions/latest").json()["id"] == second["id"]
    refused(client.get("/readyz"), 503)
    process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    wait_until(lambda: len(client.get(f"{SITE}/decisions").json()["items"]) == 2)
    assert client.get(f"{SITE}/measurements").json() == history(until=1)
    wait_until(own_server.is_ready)


def test_a_run_that_a_locked_database_did_not_take_outlasts_a_kill(own_server):
    with closing(sqlite3.connect(own_server.folder / "islandmpc.db")) as intruder:
        intruder.execute("BEGIN EXCLUSIVE")
        answered = decided(own_server.client, SITE, quick_poll(control={"time_budget_s": 1}), timeout=4)
        assert not answered["stored"]
        wait_until(lambda: list(own_server.folder.glob("*.spool/*.json")))
        own_server.stop(signal.SIGKILL)
    own_server.start()
    wait_until(lambda: not list(own_server.folder.glob("*.spool/*.json")))
    assert [item["id"] for item in own_server.client.get(f"{SITE}/decisions").json()["items"]] == [
        answered["id"]
    ]


def test_a_full_queue_and_a_large_body_are_refused(tmp_path, threads):
    with LiveServer(tmp_path, workers=1, max_queue=1, max_json_bytes=20_000) as server:
        server.client.put(SITE, json=PAPER)
        refused(server.client.post(f"{SITE}/decisions", content=b" " * 20_001), 413)
        refused(server.client.post(f"{SITE}/decisions", content=iter([b" " * 7_000] * 3)), 413)
        asked = threads.submit(decided, server.client, SITE, slow_poll(budget=3))
        busy_one_of(server.workers())
        answer = server.client.post(f"{SITE}/decisions", json=quick_poll())
        assert refused(answer, 503) and answer.headers["Retry-After"]
        assert asked.result()["stored"]
        metrics = server.client.get("/metrics").text
        assert 'islandmpc_decisions_total{site="paper",status="feasible"} 1.0' in metrics
        assert 'islandmpc_last_decision_age_seconds{site="paper"}' in metrics
