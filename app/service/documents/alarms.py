"""An alarm, and the messages that were sent about it."""

from datetime import datetime
from typing import Literal

from solver_core.schema import Schema
from solver_core.severity import Severity

AlarmEvent = Literal["raised", "worsened", "cleared"]


class Delivery(Schema):
    """One message about an alarm, to one destination."""

    event: AlarmEvent
    """What it tells of."""
    destination: str
    """The scheme of its address, and a digest that tells it from others."""
    attempts: int
    """How often it has been tried."""
    sent_at: datetime | None
    """When it was taken; null until then."""
    due_at: datetime | None
    """When it is next tried. Null once it is sent or given up."""
    failure: str | None
    """Why the last attempt failed."""


class Alarm(Schema):
    """One spell of an alarm."""

    id: str
    """By which it is acknowledged."""
    site: str
    """The site's id."""
    code: str
    """What kind it is. The manual's page on alarms lists them."""
    severity: Severity
    """The highest that it has had."""
    message: str
    """As it read when it rose, or became critical."""
    repeats: int = 0
    """How many spells of the same code came shortly before, one after the other."""
    raised_at: datetime
    """When it was noticed."""
    cleared_at: datetime | None = None
    """Null while it stands."""
    acknowledged_at: datetime | None = None
    """Null until somebody does."""
    acknowledged_by: str | None = None
    """The API key's name, after the person's if that was given."""
    deliveries: list[Delivery] = []
    """The messages about it."""
