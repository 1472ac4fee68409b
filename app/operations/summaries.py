"""A site at a glance: its latest decision, its charge and its alarms."""

from collections.abc import Sequence
from datetime import UTC, datetime

from app.operations.alarms.conditions import alarms
from app.service.documents.decisions import Decision
from app.storage import run_queries, runs, sites
from app.storage.database import Connection
from app.storage.sites import StoredSite
from solver_core.schema import Notice, Schema
from solver_core.site import Site


class Charge(Schema):
    """A storage's charge as a poll measured it, with its limits."""

    id: str
    """The storage's id."""
    energy: float | None
    """The stored energy, in the site's `power_unit` times an hour. Null if out of service with no reading."""
    counted: float | None = None
    """While `energy` is distrusted, the energy counted from its power, in `power_unit` times an hour."""
    capacity: float
    """The storage's capacity, in the site's `power_unit` times an hour."""
    band_min: float
    """The lower end of its preferred band of charge, in the site's `power_unit` times an hour."""
    band_max: float
    """The upper end of its preferred band of charge, in the site's `power_unit` times an hour."""


class SiteSummary(Schema):
    """A site at a glance: its latest decision, its charge and its alarms."""

    id: str
    """The site's id."""
    name: str
    """The site's name, for display."""
    timezone: str
    """The site's IANA time zone."""
    power_unit: str
    """The unit of power in `latest` and `charge`: the site's when that decision was made."""
    latest: Decision | None
    """The live decision made last, without `plan` and `forecast`."""
    charge: list[Charge]
    """Each storage as the latest poll measured it. Empty until the site has polled."""
    alarms: list[Notice]
    """The active alarms, critical ones first. The manual's page on alarms lists the codes."""


def of_every_site(connection: Connection, unwritten: Sequence[Decision]) -> list[SiteSummary]:
    """A summary of each current site. `unwritten` are the decisions that the database does not have yet."""
    known = [*run_queries.latest_of_each_site(connection).values(), *unwritten]
    return _summaries(connection, sites.current(connection), known)


def of_one_site(connection: Connection, site_id: str, unwritten: Sequence[Decision]) -> SiteSummary:
    latest = runs.latest(connection, site_id)
    known = [latest.decision, *unwritten] if latest else list(unwritten)
    return _summaries(connection, [sites.get(connection, site_id)], known)[0]


def _summaries(connection: Connection, current: list[StoredSite], known: list[Decision]) -> list[SiteSummary]:
    live = sorted((decision for decision in known if decision.kind == "live"), key=lambda each: each.made_at)
    latest, now, found = {decision.site: decision for decision in live}, datetime.now(UTC), []
    for stored in current:
        decision = latest.get(stored.id)
        version = decision.site_version if decision else stored.version
        then = stored if version == stored.version else sites.get(connection, stored.id, version)
        found.append(_summary(stored, then.site, decision, now))
    return found


def _summary(stored: StoredSite, then: Site, latest: Decision | None, now: datetime) -> SiteSummary:
    """One site's summary. `then` is the version of the site for which the latest decision was made."""
    return SiteSummary(
        id=stored.id,
        name=stored.site.name,
        timezone=stored.site.timezone,
        power_unit=then.power_unit,
        latest=latest,
        charge=charges(then, latest) if latest else [],
        alarms=alarms(then, latest, now) if latest else [],
    )


def charges(site: Site, decision: Decision) -> list[Charge]:
    counts = decision.tracking.storages
    return [
        Charge(
            energy=decision.state.storages[storage.id].stored_energy(storage),
            counted=counts[storage.id].counted if storage.id in counts else None,
            **storage.model_dump(include={"id", "capacity", "band_min", "band_max"}),
        )
        for storage in site.storages
    ]
