"""What the controller answers."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from solver_core.forecasting.documents import Forecast
from solver_core.schema import Notice, Schema

Status = Literal["optimal", "feasible", "emergency", "fallback"]


def _absent_unless_set() -> Any:
    return Field(default=None, exclude_if=lambda value: value is None)


class Setpoint(Schema):
    on: bool | None = _absent_unless_set()
    """A generator's switch command."""
    power: float
    """Power to hold. For a renewable it is a cap; for a dump load, what it consumes."""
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
    """What each generator, storage, renewable and dump load does."""
    energy: dict[str, float]
    """Stored energy at the step's end."""
    line_flow: dict[str, float] | None = _absent_unless_set()
    cost: float | None = _absent_unless_set()
    """The step's discounted cost."""
    shed: dict[str, float] | None = _absent_unless_set()
    """Power not served, by load."""
    surplus: float | None = _absent_unless_set()
    """Generated power that nothing can take."""
    reserve_shortfall: float | None = _absent_unless_set()
    """Spinning reserve that is missing."""
    setpoints: dict[str, Setpoint] | None
    """For the next step; null at leaves."""


class PlanDocument(Schema):
    nodes: list[PlanNode]


class Shortfall(Schema):
    time: datetime
    """The start of the earliest step in which some scenario sheds load."""
    probability: float
    """The probability of shedding in that step."""


class Timing(Schema):
    forecast_s: float = 0.0
    tree_s: float = 0.0
    solve_s: float = 0.0
    """All from the tree to the checked plan."""
    total_s: float = 0.0


class Outcome(Schema):
    """Setpoints for one step, what they are worth, and the plan behind them."""

    valid_from: datetime
    valid_until: datetime
    status: Status
    shed_now: dict[str, float] = {}
    """Power that must be shed in this step for the setpoints to hold in its likely outcome."""
    first_shortfall: Shortfall | None = None
    setpoints: dict[str, Setpoint]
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
