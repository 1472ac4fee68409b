"""Divides a poll's time budget among reading the database, solving, and storing and sending the answer."""

from dataclasses import dataclass

from app.worker.jobs import TimeLimit
from solver_core.deadline import Deadline

# Bounds on a poll's waits for the database. Longer ones ride out a slow database, but delay the answer.
LONGEST_READ_S = 10.0
LONGEST_WRITE_S = 5.0
SHORTEST_READ_S = 0.2
# An answer may be this late if that gets it stored first.
WRITE_OVERRUN_S = 0.12
# For the write, a shorter budget counts as this long, since otherwise no write would fit.
SHORTEST_BUDGET_FOR_WRITING_S = 0.4
# Time kept back from the worker to fall back, store and send: a fixed part, and a part for each plan value.
# More of it makes late answers rarer, and shortens the search.
ANSWERING_S = 0.08
ANSWERING_S_PER_PLAN_VALUE = 3e-6
# Time for the worker's result to reach the web process.
HANDOVER_S = 0.03


@dataclass(frozen=True)
class Budget:
    """The `seconds` that a poll may take, counted from its arrival."""

    arrived: float
    """In seconds of `time.monotonic`."""
    seconds: float

    @property
    def deadline(self) -> Deadline:
        return Deadline(self.arrived + self.seconds)

    @property
    def reading_s(self) -> float:
        """How long to wait for the database before going on with what this server remembers."""
        return min(max(self.deadline.remaining / 3, SHORTEST_READ_S), LONGEST_READ_S)

    @property
    def writing_s(self) -> float:
        """How long to wait for the run to be stored before answering with `stored` false."""
        latest = Deadline(self.arrived + max(self.seconds, SHORTEST_BUDGET_FOR_WRITING_S) + WRITE_OVERRUN_S)
        return min(max(latest.earlier_by(self._slack_s).remaining, WRITE_OVERRUN_S / 2), LONGEST_WRITE_S)

    @property
    def _slack_s(self) -> float:
        """A margin for a busy server, which does each thing a little late."""
        return min(0.06 * self.seconds, 0.6)

    def for_worker(self, plan_values: int) -> TimeLimit:
        """The worker's time limit. It leaves time to fall back, and to store and send the plan.

        `plan_values` is the plan's size: nodes times units and lines.
        """
        by_size = min(ANSWERING_S_PER_PLAN_VALUE * plan_values, self.seconds / 4)
        wait_until = self.deadline.earlier_by(ANSWERING_S + by_size + self._slack_s)
        return TimeLimit(wait_until.earlier_by(HANDOVER_S + by_size + self._slack_s / 3), wait_until)
