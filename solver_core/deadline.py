"""Deadlines, by which a decision's time budget is shared among its parts."""

import time
from dataclasses import dataclass, replace
from threading import Event


class OutOfTimeError(Exception):
    """The deadline passed before a piece of work was done."""


@dataclass(frozen=True)
class Deadline:
    """The moment by which work must end, in seconds of `time.monotonic`."""

    at: float
    cut_short: Event | None = None
    """Once another thread sets this, no time remains."""

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        """Seconds left, never negative."""
        if self.cut_short is not None and self.cut_short.is_set():
            return 0.0
        return max(0.0, self.at - time.monotonic())

    def earlier_by(self, seconds: float) -> "Deadline":
        return replace(self, at=self.at - seconds)

    def share(self, share: float) -> "Deadline":
        """An earlier deadline that takes this share, 0 to 1, of the remaining time."""
        return replace(self, at=time.monotonic() + share * self.remaining)

    def check(self, needed: float = 0.0) -> None:
        """Raise `OutOfTimeError` unless more than `needed` seconds remain."""
        if self.remaining <= needed:
            raise OutOfTimeError
