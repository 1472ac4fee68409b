"""The worker's side: `islandmpc worker`."""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import redis
from celery import signals

from app.fleet import broker
from app.worker.jobs import fair_share
from app.worker.run import result_of, run_job, warm_up
from solver_core.simulation.closed_loop import do_job

STUDY_NICENESS = 10
LONGEST_RECONNECT_PAUSE_S = 2


def run_worker(url: str, queue: str, processes: int) -> None:
    """Work until SIGTERM, which lets the jobs under way finish."""
    app, store = broker.celery_app(url), redis.Redis.from_url(url, **broker.SOCKET_LIMITS)
    # A worker waits for its broker for ever; only senders must give up at once.
    app.conf.broker_transport_options = broker.SOCKET_LIMITS | {"interval_max": LONGEST_RECONNECT_PAUSE_S}
    name = f"{socket.gethostname()}-{os.getpid()}"

    @app.task(name=broker.TASK)
    def work(job: str, expires_at: float, reply_to: str) -> None:
        with _replying(store, reply_to) as reply:
            if queue == broker.STUDY_QUEUE:
                reply(broker.RESULT + result_of(lambda: do_job(job)))
                return
            now, slots = time.time(), max(_live_slots(store, queue), processes)
            own_end = now + fair_share(expires_at - now, store.llen(queue), slots)
            reply(broker.RESULT + run_job(job, own_end, lambda answer: reply(broker.PROVISIONAL + answer)))

    def announce(**_: object) -> None:
        threading.Thread(target=_announce_forever, args=(store, queue, name, processes), daemon=True).start()

    warm_up()
    if queue == broker.STUDY_QUEUE and hasattr(os, "nice"):
        os.nice(STUDY_NICENESS)
    signals.worker_ready.connect(announce, weak=False)
    # With a receiver here, Celery leaves our logging as it is.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    options = [f"--queues={queue}", f"--concurrency={processes}", f"--hostname=islandmpc@{name}"]
    app.worker_main(
        ["--quiet", "worker", *options, "--without-gossip", "--without-mingle", "--without-heartbeat"]
    )


@contextmanager
def _replying(store: redis.Redis, reply_to: str) -> Iterator[Callable[[str], None]]:
    """Gives a function that sends a message, and meanwhile keeps saying that this worker is at work."""
    done = threading.Event()

    def reply(message: str) -> None:
        # If the broker is gone, so is the listener: it has sent the job again, or answered without it.
        with suppress(redis.RedisError), store.pipeline() as both:
            both.rpush(reply_to, message)
            both.expire(reply_to, broker.REPLY_KEPT_S)
            both.execute()

    def beat() -> None:
        while not done.wait(broker.HEARTBEAT_S):
            reply(broker.WORKING)

    reply(broker.WORKING)
    threading.Thread(target=beat, daemon=True).start()
    try:
        yield reply
    finally:
        done.set()


def _live_slots(store: redis.Redis, queue: str) -> int:
    return store.zcount(broker.slots_key(queue), time.time() - broker.SLOT_ALIVE_S, "+inf")


def _announce_forever(store: redis.Redis, queue: str, name: str, processes: int) -> None:
    key = broker.slots_key(queue)
    while True:
        with suppress(redis.RedisError):
            now = time.time()
            store.zadd(key, {f"{name}/{slot}": now for slot in range(processes)})
            store.zremrangebyscore(key, "-inf", now - broker.SLOT_ALIVE_S)
        time.sleep(broker.SLOT_ALIVE_S / 4)
