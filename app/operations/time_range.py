"""Converts the `from` and `to` of a query to UTC, and checks their order."""

from datetime import datetime

from solver_core.errors import InputError
from solver_core.site import Site, in_utc


def range_in_utc(
    site: Site, since: datetime | None, until: datetime | None
) -> tuple[datetime | None, datetime | None]:
    """Both ends in UTC. Either may be None, and one without an offset is read on the site's clock."""
    since, until = (time and in_utc(site, time) for time in (since, until))
    if since and until and until < since:
        raise InputError("to", "to lies before from. Swap them.")
    return since, until
