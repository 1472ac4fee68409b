"""Sends the queued messages about alarms through Apprise, with retries. No poll waits for one."""

import asyncio
import hashlib
from datetime import UTC, datetime, timedelta
from functools import partial

import structlog
from pydantic import SecretStr

from app.storage import notifications
from app.storage.database import Database
from solver_core.errors import InputError

SETTING = "ISLANDMPC_NOTIFY_URLS"
LONGEST_SEND_S = 20.0
# If a server dies while it sends, another takes the message over after this long.
CLAIMED_FOR = timedelta(minutes=2)
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 900.0
GIVEN_UP_AFTER = timedelta(days=2)

log = structlog.get_logger()


class Destination:
    """One address that is notified. The address holds credentials, so only `name` is stored or shown."""

    def __init__(self, url: str, position: int) -> None:
        # Apprise takes a second to import, and most servers never need it.
        import apprise

        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="islandmpc", app_desc="islandmpc"))
        if not self._apprise.add(url):
            raise InputError(
                SETTING,
                f"Address {position} of {SETTING} is not one that Apprise knows. "
                "Write it as in https://github.com/caronc/apprise/wiki, and separate addresses by spaces.",
            )
        self.name = f"{url.partition(':')[0][:40]} {hashlib.sha256(url.encode()).hexdigest()[:6]}"

    def send(self, title: str, body: str, is_good_news: bool) -> str | None:
        """Send one message, and return why that failed, or None if it was sent.

        The body is declared as plain text, so Apprise escapes it for destinations that take markup.
        """
        kind = "success" if is_good_news else "failure"
        result = self._apprise.notify(body, title, kind, body_format="text", timeout=LONGEST_SEND_S)
        if result:
            return None
        return next((entry.message[:200] for entry in result.logs()), "It did not take the message.")


def destinations(urls: SecretStr | None) -> list[Destination]:
    """One destination for each distinct address in `urls`, which are separated by spaces."""
    addresses = dict.fromkeys(urls.get_secret_value().split() if urls else ())
    return [Destination(url, position) for position, url in enumerate(addresses, 1)]


async def deliver(database: Database, destination: Destination) -> None:
    """Send the destination's due messages until one fails, which is retried with exponential back-off."""
    while True:
        now = datetime.now(UTC)
        message = await database.run(
            partial(notifications.claim, destination=destination.name, now=now, until=now + CLAIMED_FOR)
        )
        if message is None:
            return
        failure = await asyncio.to_thread(
            destination.send, message.title, message.body, message.event == "cleared"
        )
        now = datetime.now(UTC)
        pause = timedelta(seconds=min(FIRST_RETRY_S * 2 ** min(message.attempts - 1, 20), LONGEST_RETRY_S))
        again_at = now + pause if now - message.queued_at < GIVEN_UP_AFTER else None
        await database.run(
            partial(notifications.record, message=message, now=now, failure=failure, again_at=again_at)
        )
        if failure:
            log.warning(
                "notification_failed", destination=destination.name, alarm=message.alarm_id, cause=failure
            )
            return
