"""Every site at a glance."""

import asyncio
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial

from fastapi import APIRouter
from sqlalchemy import Connection

from app.access import Action, Caller
from app.api.dependencies import TheCaller, TheService
from app.documents import Decision
from app.storage import run_queries, sites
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
    found = await service.database.run(partial(_read, caller=caller, unwritten=unwritten))
    now = datetime.now(UTC)
    items = await asyncio.to_thread(lambda: [_summary(*each, now) for each in found])
    return Overview(now=now, items=sorted(items, key=lambda item: not item.alarms))


def _read(
    connection: Connection, caller: Caller, unwritten: list[Decision]
) -> list[tuple[StoredSite, Site, Decision | None]]:
    """Each site, the version of it for which its latest decision was made, and that decision."""
    logged = run_queries.latest_of_each_site(connection).values()
    live = sorted((each for each in (*logged, *unwritten) if each.kind == "live"), key=lambda d: d.made_at)
    latest, found = {decision.site: decision for decision in live}, []
    for stored in sites.current(connection):
        if caller.sees(stored.id):
            decision = latest.get(stored.id)
            version = decision.site_version if decision else stored.version
            then = stored if version == stored.version else sites.get(connection, stored.id, version)
            found.append((stored, then.site, decision))
    return found


def _summary(stored: StoredSite, then: Site, latest: Decision | None, now: datetime) -> SiteSummary:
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
        yield "shedding", f"{' and '.join(shed)} must be shed."
    elif shortfall := latest.first_shortfall:
        when, chance = local_label(site, shortfall.time), percent(shortfall.probability)
        yield "shortfall_ahead", f"Load may be lost at {when}, with probability {chance}."
    elif latest.status == "emergency":
        yield "emergency", "No plan keeps every limit in every scenario."
    if latest.status == "fallback":
        yield "fallback", "The optimiser gave no plan, so the setpoints are a stopgap."
