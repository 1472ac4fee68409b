"""A run, and the segments in which it is done. All of it survives JSON, so any worker can do a segment."""

from typing import Annotated

import numpy as np
from pydantic import Field

from solver_core.arrays import Array
from solver_core.history.extra_load import extra_readings
from solver_core.schema import Positive, Schema
from solver_core.simulation.baselines import Rule
from solver_core.simulation.controller import ControllerMemory
from solver_core.simulation.documents import Condition, PlantSettings, Step
from solver_core.simulation.faults import Fault
from solver_core.simulation.noise import Noise
from solver_core.simulation.orders import AnnouncedOrder
from solver_core.simulation.record import StudyHistory, in_power
from solver_core.site.site import Site
from solver_core.site.timetable import Timetable
from solver_core.weather.documents import Issue, Quantity

# The default time limit of hindsight's MILP. More time gives a better plan and a tighter bound.
HINDSIGHT_S_A_STEP, LEAST_HINDSIGHT_S = 0.2, 20.0


class Hindsight(Schema):
    """One plan for the whole period, made knowing all of it."""

    time_limit_s: Positive | None = None
    """Seconds for the MILP, which proves a lower bound. If null, dynamic programming is used if it suits."""


class Run(Schema):
    """One controller on one plant over one period."""

    site: Site
    record: StudyHistory
    plant: PlantSettings = PlantSettings()
    controller: Rule | Hindsight | None = None
    """By default the controller that answers polls, with the site's `control`."""
    noise: Noise | None = None
    meters_available_power: bool = False
    """Whether the history shows what renewables could have given, rather than what they delivered."""
    reports_power: bool = True
    """Whether each poll gives the units' measured power."""
    faults: list[Fault] = []
    """What breaks in the plant during the run. Hindsight is spared these faults."""
    orders: list[AnnouncedOrder] = []
    """The operators' orders, with their times in UTC."""
    weather: dict[Quantity, list[Issue]] = {}
    """Weather forecasts. In each step the controller sees only those issued by the step's start."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of the forecasts' Monte Carlo paths, unless `control.seed` fixes them."""

    @property
    def budget_s(self) -> float:
        """The time that one call of the optimiser is given."""
        if isinstance(self.controller, Hindsight):
            return self.controller.time_limit_s or max(
                LEAST_HINDSIGHT_S, HINDSIGHT_S_A_STEP * self.record.steps
            )
        return self.site.control.time_budget_s

    def truth(self) -> tuple[Array, Array]:
        """The available renewable power and the load that the plant meets, by step."""
        readings = self.record.readings(self.site)
        available, load = in_power(
            self.site, self.noise.added_to(self.site, readings) if self.noise else readings
        )
        return available, np.maximum(load + self.timetable.extra_load(range(len(load))), 0.0)

    @property
    def timetable(self) -> Timetable:
        return Timetable(self.site, self.record.start, self.orders)

    @property
    def metered_record(self) -> StudyHistory:
        """The record as the meters would log it, including the extra load that was ordered."""
        extra = extra_readings(self.timetable, range(self.record.steps))
        future = {series: values + extra.get(series, 0.0) for series, values in self.record.future.items()}
        return self.record.model_copy(update={"future": future})


class Checkpoint(Schema):
    """All that the rest of a run depends on."""

    step: int
    """The number of steps done."""
    condition: Condition
    memory: ControllerMemory = ControllerMemory()
    hours_since_full: list[float] = []
    """By storage, the hours since it was last full. Only the rules use this count."""


class Job(Schema):
    """A worker's task: continue a run for about `seconds`, and for at least one step."""

    run: Run
    checkpoint: Checkpoint | None = None
    seconds: float | None = None
    """Seconds of real time. Null means until the run ends."""


class Segment(Schema):
    """Consecutive steps of a run."""

    steps: list[Step]
    checkpoint: Checkpoint | None
    """Null once the run is over."""
    floor: float | None = None
    """From hindsight: a proven lower bound on the total cost."""
