"""What the controller answers."""

from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from solver_core.forecasting.documents import Forecast
from solver_core.schema import Notice, Schema
from solver_core.tables import table_by_time, table_of_rows

if TYPE_CHECKING:
    from pandas import DataFrame

Status = Literal["optimal", "feasible", "emergency", "fallback"]


def _absent_unless_set() -> Any:
    return Field(default=None, exclude_if=lambda value: value is None)


class Setpoint(Schema):
    on: bool | None = _absent_unless_set()
    """A generator's switch command."""
    power: float
    """Power to hold. For a renewable it is a cap; for a dump or flexible load, what it consumes."""
    commitment: float | None = _absent_unless_set()
    """The fraction of a generator that is on, at stages whose commitment is relaxed."""


class PlanNode(Schema):
    """One node of the tree. All but `energy` and `setpoints` belong to the step that leads to it."""

    id: int
    parent: int | None
    stage: int
    probability: float
    risk_probability: float
    """The node's probability under the worst-case distribution."""
    time: datetime | None = _absent_unless_set()
    """The start of the step."""
    values: dict[str, float] | None = _absent_unless_set()
    """Load and available renewable power."""
    power: dict[str, float] | None = _absent_unless_set()
    """What each unit that has a setpoint does."""
    energy: dict[str, float]
    """Stored energy at the step's end."""
    line_flow: dict[str, float] | None = _absent_unless_set()
    cost: float | None = _absent_unless_set()
    """The step's discounted cost. At a leaf it includes the cost-to-go."""
    shed: dict[str, float] | None = _absent_unless_set()
    """Power not served, by load."""
    surplus: float | None = _absent_unless_set()
    """Generated power that nothing can take."""
    reserve_shortfall: float | None = _absent_unless_set()
    """Spinning reserve that is missing."""
    setpoints: dict[str, Setpoint] | None
    """For the next step; null at leaves."""


class Cut(Schema):
    """`constant`, plus a factor times each storage's energy and each generator's commitment at a leaf."""

    node: int
    """The leaf."""
    constant: float
    """In money."""
    per_energy: list[float]
    """Money per energy, for each of the site's storages in order."""
    if_on: list[float]
    """Money, for each of the site's generators in order."""


class PlanDocument(Schema):
    nodes: list[PlanNode]
    cost_to_go: list[Cut] | None = _absent_unless_set()
    """With the look-ahead. A leaf's cost-to-go, before discounting, is the highest of its cuts and zero."""
    energy_prices: list[float] | None = _absent_unless_set()
    """With the look-ahead, what energy for the flexible loads is expected to cost in each step after the
    tree."""

    def to_frame(self) -> "DataFrame":
        """A row for each node, with columns such as `probability`, `power.diesel` and `setpoint.diesel`."""
        rows = []
        for node in self.nodes:
            commands = (node.setpoints or {}).items()
            setpoints = {name: command.power for name, command in commands}
            switches = {name: command.on for name, command in commands if command.on is not None}
            rows.append(node.model_dump(exclude={"setpoints"}) | {"setpoint": setpoints, "on": switches})
        return table_of_rows(rows, index="id").astype({"parent": "Int64"})


class GeneratorSchedule(Schema):
    probability_on: list[float]
    """The chance that it runs in each step."""
    power: list[float]
    """Its mean power in each step, with zero for the cases in which it is off."""


class StorageSchedule(Schema):
    """Percentiles of the stored energy at each step's end."""

    p05: list[float]
    p50: list[float]
    p95: list[float]


class FlexibleLoadSchedule(Schema):
    power: list[float]
    """Its mean power in each step."""


class Schedule(Schema):
    """What to expect in the next 24 hours or, without the look-ahead, over the horizon."""

    estimate: Literal[True] = True
    """Always true: only `setpoints` are commands, and each poll decides anew."""
    time: list[datetime]
    """The start of each step."""
    generators: dict[str, GeneratorSchedule]
    storages: dict[str, StorageSchedule]
    flexible_loads: dict[str, FlexibleLoadSchedule] = Field(default={}, exclude_if=lambda value: not value)

    def to_frame(self) -> "DataFrame":
        """A row for each step, in UTC, with columns such as `probability_on.diesel` and `p50.battery`."""
        return table_by_time(self.time, {**self.generators, **self.storages, **self.flexible_loads})


class Shortfall(Schema):
    time: datetime
    """The start of the earliest step in which some scenario sheds load."""
    probability: float
    """The probability of shedding in that step."""


class ShortfallRisk(Schema):
    """The risk that any load is lost, as far as the plan and its look-ahead reach."""

    probability: float
    """The chance that any is lost, 0 to 1."""
    expected_energy: float
    """The mean energy lost, with zero for the cases in which none is."""
    likely_time: datetime
    """The start of the step in which the loss most likely begins."""


class Appraisal(Schema):
    """What an order is expected to bring."""

    expected_cost: float | None = None
    """What it adds to the cost of fuel, starts and wear. Null if that could not be worked out."""
    shortfall: ShortfallRisk | None = None
    """The risk of losing load with it, until a day after it ends. Null if none is seen."""
    warnings: list[Notice] = []


class Timing(Schema):
    forecast_s: float = 0.0
    tree_s: float = 0.0
    solve_s: float = 0.0
    """All from the tree to the checked plan, the look-ahead included."""
    total_s: float = 0.0


class Outcome(Schema):
    """Setpoints for one step, what they are worth, and the plan behind them."""

    valid_from: datetime
    valid_until: datetime
    elapsed_minutes: float = 0.0
    """With `rest_of_step`, how much of the step was over, and is left out of the plan's first step."""
    status: Status
    shed_now: dict[str, float] = {}
    """Power that must be shed in this step for the setpoints to hold in its likely outcome."""
    first_shortfall: Shortfall | None = None
    shortfall: ShortfallRisk | None = None
    """Null if no load is lost in any scenario."""
    setpoints: dict[str, Setpoint]
    orders: list[str] = []
    """The `id` of each order that it obeys, in this step or in those that it plans for."""
    undone: dict[str, float] = {}
    """By flexible load, the part of today's energy that it is not expected to get."""
    objective: float | None = None
    """The exact nested risk of this very plan."""
    bound: float | None = None
    """A proven lower bound on the risk of the best plan."""
    gap: float | None = None
    """`(objective − bound) / objective`, or 0 when both are negligible."""
    expected_cost: float | None = None
    warnings: list[Notice] = []
    timing: Timing = Timing()
    forecast: Forecast | None = None
    plan: PlanDocument | None = None
    schedule: Schedule | None = None
