"""What API servers and workers agree on.

Jobs travel as Celery tasks. A worker answers on a Redis list that belongs to one attempt, a message an entry:
it has begun or is still at work, it has a provisional answer, or it has the result. Celery's own result
store could not tell a lost worker from a slow one within a poll's budget.
"""

from urllib.parse import urlsplit

from celery import Celery

from solver_core.errors import InputError

SETTING = "ISLANDMPC_BROKER_URL"
POLL_QUEUE, STUDY_QUEUE = "islandmpc.polls", "islandmpc.studies"
TASK = "islandmpc.run_job"
WORKING, PROVISIONAL, RESULT = "w", "p", "r"
"""A message's first character."""
HEARTBEAT_S = 0.5
REPLY_KEPT_S = 60
SLOT_ALIVE_S = 4.0
SOCKET_LIMITS = {"socket_timeout": 3.0, "socket_connect_timeout": 1.0}


def slots_key(queue: str) -> str:
    """A sorted set of the worker processes on a queue, by when each was last heard of."""
    return f"{queue}.slots"


def celery_app(url: str) -> Celery:
    if urlsplit(url).scheme not in ("redis", "rediss"):
        raise InputError(SETTING, f"{SETTING} is no Redis URL. Set it to redis://HOST:6379/0, or unset it.")
    app = Celery("islandmpc", broker=url, set_as_current=False)
    app.conf.update(
        task_serializer="json",
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        # With both, a worker takes a job only when it has a process free for it.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options=SOCKET_LIMITS | {"max_retries": 0},
    )
    return app
