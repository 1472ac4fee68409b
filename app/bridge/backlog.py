"""Measurements as means over each minute, kept until the service has taken them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

MINUTE = timedelta(minutes=1)
LONGEST_KEPT = timedelta(days=28)
# So that the whole backlog fits one request.
MOST_VALUES = 500_000


@dataclass(slots=True)
class _Mean:
    total: float = 0.0
    count: int = 0


class Backlog:
    def __init__(self, series: Sequence[str]) -> None:
        self._series = series
        self._minutes: dict[datetime, dict[str, _Mean]] = {}

    def __len__(self) -> int:
        return len(self._minutes)

    def add(self, now: datetime, values: Mapping[str, float]) -> None:
        """A series that could not be read is left out of `values`."""
        minute = now.astimezone(UTC).replace(second=0, microsecond=0)
        if minute not in self._minutes:
            self._make_room(minute)
        means = self._minutes.setdefault(minute, {})
        for name, value in values.items():
            mean = means.setdefault(name, _Mean())
            mean.total += value
            mean.count += 1

    def history(self) -> dict[str, Any] | None:
        """In the service's JSON form. The running minute is there too, and is sent again once whole."""
        rows = self._minutes.values()
        if not rows:
            return None
        values = {
            name: [row[name].total / row[name].count if name in row else None for row in rows]
            for name in self._series
        }
        return {"time": [minute.isoformat() for minute in self._minutes], "values": values}

    def forget_until(self, time: datetime) -> None:
        """Drop the minutes that were whole at this time."""
        self._minutes = {minute: row for minute, row in self._minutes.items() if minute + MINUTE > time}

    def _make_room(self, minute: datetime) -> None:
        """Minutes that lie ahead were stamped by a clock that has since been set back."""
        span = min(LONGEST_KEPT, MOST_VALUES // max(1, len(self._series)) * MINUTE)
        oldest = minute - span
        self._minutes = {kept: row for kept, row in self._minutes.items() if oldest < kept < minute}
