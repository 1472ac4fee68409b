"""Chooses which minutes of the backlog each request uploads. No request holds more than a day of them."""

from datetime import datetime
from typing import Any

from app.bridge.backlog import Backlog, minute_of

History = dict[str, Any]


class Uploads:
    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        self._sent: list[int] = []
        self._running_minute = 0
        """The minute in which `_sent` was chosen. It was incomplete, so it is sent again."""
        self._seen_until: int | None = None
        """The service has received the minutes before this, but may lose them if its database is down."""
        self._stored_until: int | None = None
        """Equal to `_seen_until` if the last upload was stored, else None."""
        self.is_catching_up = False

    def for_poll(self, now: datetime) -> History | None:
        """The recent history that the service has not yet received, to go with a poll."""
        self._sent, self._running_minute = self._backlog.newest(now, self._seen_until), minute_of(now)
        self.is_catching_up = False
        return self.again()

    def older(self, now: datetime) -> History | None:
        """The oldest history that an outage has left unsent, to go between polls."""
        self._sent = [] if self._stored_until is None else self._backlog.oldest(self._stored_until)
        self._running_minute, self.is_catching_up = minute_of(now), True
        return self.again()

    def again(self) -> History | None:
        """The history of the minutes last chosen, for a retry."""
        return self._backlog.history(self._sent)

    def settle(self, now: datetime, is_stored: bool, is_seen: bool) -> None:
        """Record the last upload's outcome: `is_stored` in the database, or `is_seen` by a live poll."""
        if is_stored:
            self._backlog.forget([minute for minute in self._sent if minute != self._running_minute], now)
        if not self.is_catching_up and (is_stored or is_seen):
            self._seen_until = self._running_minute
        self._stored_until = self._seen_until if is_stored else None
