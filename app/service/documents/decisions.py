"""A poll, and the decision that answers it."""

from datetime import datetime
from typing import Any, Literal

from solver_core.decision import Outcome, Poll
from solver_core.plausibility import Tracking
from solver_core.schema import Flag, Schema
from solver_core.site import Control, Order, PlantState

Kind = Literal["live", "dry_run", "replay"]


class PollRequest(Poll):
    """The poll."""

    dry_run: Flag = False
    """Answer as usual, but leave no trace in `latest`, the lists, stored history or later decisions."""


class Decision(Outcome):
    """Setpoints for one step, with the plan behind them and all that identifies the run."""

    id: str
    site: str
    site_version: int
    stored: bool = True
    """False only when the database could not be written. The run is then written when it can be."""
    dry_run: bool = False
    replay_of: str | None = None
    made_at: datetime
    key_name: str | None = None
    """The name of the API key that asked."""
    control: Control
    """The settings that were used, with the seed."""
    state: PlantState
    """The measured state, with its counters filled in as far as the log knew them."""
    assumed_state: PlantState | None = None
    """What was planned on instead, if the cross-checks did not believe all of `state`."""
    order_terms: list[Order] = []
    """The orders that bore on it, as they then stood, obeyed or not."""
    tracking: Tracking = Tracking()
    """What the cross-checks hand on to the next poll."""
    simulated: bool = False
    """Whether the poll said that its plant is a simulated one."""
    expected_power: dict[str, float] = {}
    """The mean power of every unit and load over the plan's first step."""
    software: dict[str, str]
    """The versions that made it."""

    @property
    def planned_state(self) -> PlantState:
        return self.assumed_state or self.state

    @property
    def kind(self) -> Kind:
        return "replay" if self.replay_of else "dry_run" if self.dry_run else "live"


class LoggedDecision(Decision):
    """A decision as it was answered, with its request."""

    request: dict[str, Any] | None


class DecisionPage(Schema):
    items: list[Decision]
    """Latest step first, without `plan`, `forecast` and `schedule`."""
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""
