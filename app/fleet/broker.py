"""The protocol between API servers and fleet workers: Redis keys, messages and Celery's settings.

A job lies in a Redis key that expires at its deadline, and a Celery task carries only its id. So the time
left is read off the broker's clock alone, no job outlives its use, and deleting the key stops it.

A worker answers on a Redis list that belongs to one attempt, a message an entry: it has begun or is still at
work, it has a provisional answer, or it has the result. Celery's own result store could not tell a lost
worker from a slow one within a poll's budget.
"""

import ssl
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from celery import Celery

from solver_core.errors import InputError

SETTING = "ISLANDMPC_BROKER_URL"
POLL_QUEUE, STUDY_QUEUE = "islandmpc.polls", "islandmpc.studies"
TASK = "islandmpc.run_job"
WORKING, PROVISIONAL, RESULT = "w", "p", "r"
"""The first character of a reply message, which gives its kind."""
HEARTBEAT_S = 0.25
REPLY_KEPT_S = 60
# A slot is one worker process. It counts as alive for this long after it was last announced.
SLOT_ALIVE_S = 4.0
SOCKET_LIMITS = {"socket_timeout": 3.0, "socket_connect_timeout": 1.0}
CERTIFICATE_CHECKS = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}


def job_key(attempt: str) -> str:
    return f"islandmpc.job.{attempt}"


def reply_key(attempt: str) -> str:
    return f"islandmpc.reply.{attempt}"


def slots_key(queue: str) -> str:
    """The key of a sorted set of a queue's worker processes, scored by when each was last announced."""
    return f"{queue}.slots"


def waiting_key(queue: str) -> str:
    """The key of a sorted set of the attempts that no worker has taken yet, scored by budget in seconds."""
    return f"{queue}.waiting"


def seconds(redis_time: tuple[int, int]) -> float:
    return redis_time[0] + redis_time[1] / 1e6


def client_options(url: str) -> dict[str, Any]:
    return {"decode_responses": True, **SOCKET_LIMITS, **_tls_options(url)}


def _tls_options(url: str) -> dict[str, Any]:
    """The TLS options for a `rediss://` URL, and none for any other.

    Left to itself, kombu would check no certificate, and an older redis-py no host name.
    """
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return {}
    given = {name: value for name, value in parse_qsl(parts.query) if name.startswith("ssl_")}
    check = CERTIFICATE_CHECKS.get(given.get("ssl_cert_reqs", "required"))
    if check is None:
        raise InputError(
            SETTING, f"ssl_cert_reqs in {SETTING} is unknown. Use required or none, or leave it out."
        )
    checks_name = check != ssl.CERT_NONE and given.get("ssl_check_hostname", "").lower() not in ("false", "0")
    return given | {"ssl_cert_reqs": check, "ssl_check_hostname": checks_name}


def celery_app(url: str) -> Celery:
    parts = urlsplit(url)
    if parts.scheme not in ("redis", "rediss"):
        raise InputError(SETTING, f"{SETTING} is no Redis URL. Set it to redis://HOST:6379/0, or unset it.")
    tls = _tls_options(url)
    # kombu would take the options in the query in place of ours.
    app = Celery("islandmpc", broker=parts._replace(query="").geturl() if tls else url, set_as_current=False)
    app.conf.update(
        broker_use_ssl=tls or False,
        task_serializer="json",
        accept_content=["json"],
        task_ignore_result=True,
        task_publish_retry=False,
        # A worker takes a job only when it has a process free for it. Late acknowledgement would do that
        # too, but kombu frees a slot only after a successful one, so an outage would cost the slot for ever.
        task_acks_late=False,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options=SOCKET_LIMITS | {"max_retries": 0},
    )
    return app
