"""The `from` and `to` of a query."""

from datetime import datetime

from solver_core.errors import InputError
from solver_core.site import Site, in_utc


def range_in_utc(
    site: Site, since: datetime | None, until: datetime | None
) -> tuple[datetime | None, datetime | None]:
    """Either end may be open. One without an offset is on the site's clock."""
    since, until = (time and in_utc(site, time) for time in (since, until))
    if since and until and until < since:
        raise InputError("to", "to lies before from. Swap them.")
    return since, until
