"""Two API servers and two workers on a PostgreSQL and a Redis of their own. Set ISLANDMPC_TEST_FLEET=1."""

import base64
import json
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from types import SimpleNamespace

import pandas
import psutil
import pytest
import redis

from app.access import Role
from app.storage import keys
from app.storage.migrate import open_database
from benchmarks.live_server import LiveServer, is_gone, wait_until
from benchmarks.own_services import OwnPostgresql, OwnRedis
from tests.app.polls import PAPER, busy_one_of, codes, decided, history, poll, refused, slow_poll, substance

pytestmark = pytest.mark.skipif(
    not os.environ.get("ISLANDMPC_TEST_FLEET"), reason="ISLANDMPC_TEST_FLEET is not set"
)
SITE = "/v1/sites/paper"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    with ExitStack() as stack:
        database, broker = stack.enter_context(OwnPostgresql()), stack.enter_context(OwnRedis())
        settings = {"database_url": database.url, "broker_url": broker.url, "workers": 1}
        servers = [LiveServer(tmp_path_factory.mktemp("api"), **settings) for _ in range(2)]
        workers = [servers[0].start_worker() for _ in range(2)]
        stack.callback(lambda: [(worker.kill(), worker.wait()) for worker in workers])
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(stack.enter_context, servers))
        opened = open_database(database.url)
        key = opened.transact(lambda connection: keys.create(connection, "test", Role.ADMIN))
        opened.close()
        for server in servers:
            server.client.headers["X-API-Key"] = key
            server.client.put(SITE, json=PAPER).raise_for_status()
        servers[0].client.post(f"{SITE}/measurements", json=history()).raise_for_status()
        wait_until(
            lambda: all(psutil.Process(worker.pid).children() for worker in workers) and servers[0].is_ready()
        )
        yield SimpleNamespace(database=database, broker=broker, servers=servers, workers=workers)


def test_one_key_sent_to_both_servers_gives_one_decision(fleet):
    def ask(server):
        return server.client.post(f"{SITE}/decisions", json=poll(), headers={"Idempotency-Key": "noon"})

    with ThreadPoolExecutor(2) as threads:
        answers = list(threads.map(ask, fleet.servers))
    assert sorted(answer.status_code for answer in answers) == [200, 201]
    assert answers[0].json() == answers[1].json()
    assert answers[0].json()["status"] == "optimal"
    assert not any(server.workers() for server in fleet.servers)


def test_killing_a_worker_in_mid_solve_loses_no_poll_and_causes_no_fallback(fleet):
    solvers = {child: worker for worker in fleet.workers for child in psutil.Process(worker.pid).children()}
    with ThreadPoolExecutor(1) as threads:
        asked = threads.submit(decided, fleet.servers[1].client, SITE, slow_poll(budget=8), timeout=12)
        solver = busy_one_of(solvers)
        solvers[solver].kill()
        wait_until(lambda: is_gone(solver))
        assert asked.result()["status"] == "feasible"
    assert "search_interrupted" not in codes(asked.result())


def test_without_redis_and_then_postgresql_answers_are_labelled_and_all_recovers(fleet):
    first, second = (server.client for server in fleet.servers)
    normal, hurried = decided(first, SITE, poll()), {"control": {"time_budget_s": 2}}
    decided(second, SITE, poll())
    fleet.broker.stop()
    brokerless = decided(first, SITE, poll(**hurried), timeout=5)
    assert (brokerless["status"], brokerless["stored"]) == ("fallback", True)
    assert "broker" in brokerless["warnings"][0]["message"]
    refused(first.get("/readyz"), 503)

    fleet.database.stop()
    stranded = [decided(client, SITE, poll(**hurried), timeout=5) for client in (first, second)]
    assert [(decision["status"], decision["stored"]) for decision in stranded] == [("fallback", False)] * 2
    refused(first.post(f"{SITE}/decisions", json=poll(), headers={"X-API-Key": "wrong"}), 401)
    refused(first.get(f"{SITE}/decisions"), 503)

    fleet.broker.start()
    unstored = decided(second, SITE, poll())
    assert (substance(unstored), unstored["stored"]) == (substance(normal), False)
    assert {"from_memory", "not_stored"} <= codes(unstored)
    fleet.database.start()
    wait_until(lambda: all(server.is_ready() for server in fleet.servers))
    listed = [item["id"] for item in first.get(f"{SITE}/decisions").json()["items"]]
    assert [listed.count(decision["id"]) for decision in (brokerless, *stranded, unstored)] == [1] * 4
    assert substance(decided(first, SITE, poll())) == substance(normal)


def test_a_job_on_the_broker_is_json_and_carries_its_deadline(tmp_path):
    with OwnRedis() as broker, LiveServer(tmp_path, broker_url=broker.url) as server:
        server.client.put(SITE, json=PAPER)
        unserved = decided(server.client, SITE, poll(history=history(), control={"time_budget_s": 1.5}))
        with redis.Redis.from_url(broker.url) as store:
            message = json.loads(store.lindex("islandmpc.polls", 0))
    (job, expires_at, _), *_ = json.loads(base64.b64decode(message["body"]))
    assert (message["content-type"], json.loads(job)["kind"], unserved["status"]) == (
        "application/json",
        "decide",
        "fallback",
    )
    assert expires_at == pytest.approx(datetime.fromisoformat(unserved["made_at"]).timestamp(), abs=1.5)


def test_a_study_runs_on_its_own_queue_and_gives_what_it_gives_locally(tmp_path):
    def simulated(place, out):
        return place.command(
            "simulate", "paper", "--days", "0.1", "--no-rules", "--no-hindsight", "--out", out
        )

    with OwnRedis() as broker, redis.Redis.from_url(broker.url) as store:
        place = LiveServer(tmp_path, broker_url=broker.url, workers=1)
        assert "--queue studies" in simulated(place, "nowhere").stderr
        with place.start_worker("--queue", "studies") as worker:
            try:
                wait_until(lambda: store.zcard("islandmpc.studies.slots"))
                assert simulated(place, "fleet").returncode == 0
            finally:
                worker.terminate()
        assert not store.exists("islandmpc.polls", "islandmpc.polls.slots")
    simulated(LiveServer(tmp_path), "local")
    fleet, local = (pandas.read_csv(tmp_path / out / "simulate.csv") for out in ("fleet", "local"))
    costs = [column for column in local if "cost" in column]
    assert costs
    assert fleet[costs].equals(local[costs])
