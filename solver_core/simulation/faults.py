"""Things that break in the simulated plant, of which no controller is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np

from solver_core.arrays import Array
from solver_core.errors import InputError
from solver_core.history.documents import Samples
from solver_core.rules.step import Command
from solver_core.schema import NonNegative, Positive, Schema
from solver_core.simulation.documents import Condition
from solver_core.site.site import Site

FaultKind = Literal["dead_meter", "frozen_charge", "failed_start", "trip"]
STRIKES = {
    "dead_meter": "loads",
    "frozen_charge": "storages",
    "failed_start": "generators",
    "trip": "generators",
}


class Fault(Schema):
    """A load's meter reads zero, a storage's charge stays as last read, or a generator does not follow.

    With `failed_start` a generator runs on until it is stopped, and cannot start. With `trip` it also stops.
    """

    kind: FaultKind
    unit: str
    from_hour: NonNegative = 0.0
    """Counted from the start of the run."""
    hours: Positive | None = None
    """Null means to the end."""

    def holds_at(self, hour: float) -> bool:
        return self.from_hour <= hour < self.from_hour + (self.hours or inf)

    def position(self, site: Site) -> int:
        """Of its unit, among those of the kind that it strikes."""
        ids = [unit.id for unit in getattr(site, STRIKES[self.kind])]
        if self.unit not in ids:
            raise InputError(
                "fault",
                f"A {self.kind} needs one of the site's {STRIKES[self.kind]}, not {self.unit}. It has: "
                f"{', '.join(ids) or 'none'}.",
            )
        return ids.index(self.unit)


@dataclass(frozen=True)
class Faults:
    """Those of one run, as they stand at the start of one step."""

    site: Site
    faults: Sequence[Fault]
    step: int

    def obeyed(self, command: Command, condition: Condition) -> Command:
        """What is left of a command."""
        commitment = command.commitment.copy()
        commitment[0, self._struck("trip")] = 0.0
        commitment[0, [g for g in self._struck("failed_start") if not condition.on[g]]] = 0.0
        return command._replace(commitment=commitment)

    def read_after(self, before: Condition, after: Condition) -> Condition:
        """The plant at this step's end, with the readings that stay as they were."""
        frozen = {s: before.frozen_charge.get(s, before.energy[s]) for s in self._struck("frozen_charge")}
        return after.model_copy(update={"frozen_charge": frozen})

    def metered(self, samples: Mapping[str, Samples]) -> dict[str, Samples]:
        """`samples` are one a step, and end before this step."""
        logged = dict(samples)
        for fault in (fault for fault in self.faults if fault.kind == "dead_meter"):
            series = self.site.loads[fault.position(self.site)].series
            times, values = logged[series]
            is_dead = [
                fault.holds_at(step * self.site.step_hours)
                for step in range(self.step - len(times), self.step)
            ]
            logged[series] = Samples(times, np.where(is_dead, 0.0, values))
        return logged

    def metered_load(self, load: Array) -> Array:
        """Of this step."""
        metered = load.copy()
        metered[self._struck("dead_meter")] = 0.0
        return metered

    def _struck(self, kind: FaultKind) -> list[int]:
        hour = self.step * self.site.step_hours
        return [
            fault.position(self.site) for fault in self.faults if fault.kind == kind and fault.holds_at(hour)
        ]
