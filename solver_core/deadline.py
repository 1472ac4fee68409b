"""Time budgets."""

import time
from dataclasses import dataclass


class OutOfTimeError(Exception):
    """The deadline passed before a piece of work was done."""


@dataclass(frozen=True)
class Deadline:
    """A moment on this machine's monotonic clock."""

    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        return max(0.0, self.at - time.monotonic())

    def earlier_by(self, seconds: float) -> "Deadline":
        return Deadline(self.at - seconds)

    def share(self, share: float) -> "Deadline":
        """A deadline that leaves the rest of the remaining time for other work."""
        return Deadline.after(share * self.remaining)

    def check(self, needed: float = 0.0) -> None:
        if self.remaining <= needed:
            raise OutOfTimeError
