"""A back-test that the service runs, with its progress and its result."""

from datetime import datetime
from typing import Literal

from solver_core.schema import Schema


class Backtest(Schema):
    """The controller beside the usual rules, on a site's stored history."""

    started_at: datetime
    """It also tells this back-test from others."""
    updated_at: datetime
    """When it last made progress."""
    started_by: str | None
    """The API key's name."""
    site_version: int
    """The version that it simulates."""
    days: int
    """How many of the history's last days."""
    status: Literal["running", "done", "failed"] = "running"
    """`failed` comes with a `failure`."""
    progress: float = 0.0
    """From 0 to 1."""
    failure: str | None = None
    """Why there is no result, and what to mend."""
    verdict: str | None = None
    """The result in a sentence or two."""
    table: list[list[str]] = []
    """A heading row, then a row a figure, with a column for each controller."""
    warnings: list[str] = []
    """What weakens the result."""
    notes: list[str] = []
    """How it was made."""
