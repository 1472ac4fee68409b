"""A site as it is uploaded, and as it is read back."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from solver_core.site import Site

SITE_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"


class SiteUpload(Site):
    """A site. The three fields that reading it adds may be sent back; they are not stored."""

    id: Annotated[str, Field(max_length=64)] | None = Field(default=None, exclude=True)
    """If given, it must be the id in the path."""
    version: int | None = Field(default=None, exclude=True)
    created_at: datetime | None = Field(default=None, exclude=True)


class SiteVersion(Site):
    """One version of a site."""

    id: str
    version: int
    created_at: datetime
    """When this version was stored."""
