"""Every site at a glance."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from fastapi import APIRouter

from app.access import Action
from app.api.dependencies import SiteId, TheCaller, TheService
from app.documents import Decision
from app.storage import run_queries, runs, sites
from app.storage.database import Connection
from app.storage.sites import StoredSite
from solver_core.explanation.wording import figure, percent
from solver_core.schema import Notice, Schema
from solver_core.site.clock import local_label, step_length
from solver_core.site.site import Site

router = APIRouter(prefix="/v1", tags=["sites"])

# A gateway may poll this share of a step late without being missed.
LATENESS = 0.2


class Charge(Schema):
    """A storage as the latest poll measured it."""

    id: str
    energy: float | None
    """Null if it was out of service and gave none."""
    capacity: float
    band_min: float
    band_max: float


class SiteSummary(Schema):
    id: str
    name: str
    timezone: str
    power_unit: str
    latest: Decision | None
    """The live decision made last, without `plan` and `forecast`."""
    charge: list[Charge]
    alarms: list[Notice]
    """Gravest first: `silent`, `expired`, `shedding`, `shortfall_ahead`, `emergency`, `fallback`."""


class Overview(Schema):
    now: datetime
    """The server's clock."""
    items: list[SiteSummary]
    """Those with alarms first."""


@router.get("/overview")
async def sites_overview(service: TheService, caller: TheCaller) -> Overview:
    """The latest decision, charge and alarms of every site that the key may see."""
    caller.require(Action.READ)
    unwritten = [entry.run.decision for entry in service.journal.unwritten()]

    def read(connection: Connection) -> list[SiteSummary]:
        visible = [stored for stored in sites.current(connection) if caller.sees(stored.id)]
        return _summaries(
            connection, visible, [*run_queries.latest_of_each_site(connection).values(), *unwritten]
        )

    items = await service.database.run(read)
    return Overview(now=datetime.now(UTC), items=sorted(items, key=lambda item: not item.alarms))


@router.get("/sites/{site}/summary")
async def site_summary(site: SiteId, service: TheService, caller: TheCaller) -> SiteSummary:
    """One site's entry of the overview."""
    caller.require(Action.READ, site)
    unwritten = [entry.run for entry in service.journal.unwritten(site)]

    def read(connection: Connection) -> SiteSummary:
        known = [run.decision for run in (runs.latest(connection, site), *unwritten) if run]
        return _summaries(connection, [sites.get(connection, site)], known)[0]

    return await service.database.run(read)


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
    """`then` is the version for which the latest decision was made."""
    return SiteSummary(
        id=stored.id,
        name=stored.site.name,
        timezone=stored.site.timezone,
        power_unit=then.power_unit,
        latest=latest,
        charge=charges(then, latest) if latest else [],
        alarms=[Notice(code=code, message=text) for code, text in alarms(then, latest, now)]
        if latest
        else [],
    )


def charges(site: Site, decision: Decision) -> list[Charge]:
    return [
        Charge(
            energy=decision.state.storages[storage.id].stored_energy(storage),
            **storage.model_dump(include={"id", "capacity", "band_min", "band_max"}),
        )
        for storage in site.storages
    ]


def alarms(site: Site, latest: Decision, now: datetime) -> Iterator[tuple[str, str]]:
    grace = LATENESS * step_length(site) + timedelta(seconds=latest.control.time_budget_s)
    if now > latest.made_at + step_length(site) + grace:
        yield "silent", f"No poll has come since {local_label(site, latest.made_at)}."
    elif now > latest.valid_until + grace:
        yield "expired", f"The latest setpoints ran out at {local_label(site, latest.valid_until)}."
    if latest.shed_now:
        shed = (f"{figure(power)} {site.power_unit} of {name}" for name, power in latest.shed_now.items())
        yield "shedding", f"{' and '.join(shed)} must be shed from {local_label(site, latest.valid_from)}."
    elif shortfall := latest.first_shortfall:
        when, chance = local_label(site, shortfall.time), percent(shortfall.probability)
        yield "shortfall_ahead", f"Load may be lost at {when}, with probability {chance}."
    elif latest.status == "emergency":
        yield "emergency", "No plan keeps every limit in every scenario."
    if latest.status == "fallback":
        yield "fallback", "The optimiser gave no plan, so the setpoints are a stopgap."
