"""The simulated gateway as the command line runs it."""

from dataclasses import asdict
from datetime import UTC, datetime
from math import ceil
from pathlib import Path
from typing import NamedTuple

import httpx
import typer

from app.studies.gateway import GatewayError, drive
from app.studies.inputs import LEARNING_DAYS, Period, Source, measured_source, span_of
from app.studies.labels import figure_labels
from app.studies.progress import progress_bar
from app.studies.report import Report, Table, print_report
from solver_core.errors import InputError
from solver_core.history.csv_import.documents import CsvOptions
from solver_core.simulation.documents import PlantSettings
from solver_core.simulation.metrics import measure
from solver_core.simulation.record import steps_a_day
from solver_core.simulation.synthetic import synthetic_history
from solver_core.site.clock import local_label, step_holding, step_length
from solver_core.site.site import Site

TIMEOUT_S = 30.0


class Trip(NamedTuple):
    site: Site
    source: Source
    start: datetime
    steps: int


def plan_trip(site: Site, history: Path | None, options: CsvOptions, period: Period, seed: int) -> Trip:
    """A period of the history file or, without one, synthetic days whose last step holds the present."""
    if history is not None:
        source = measured_source(site, history, options)
        return Trip(site, source, *span_of(site, source.samples, period))
    steps = ceil((period.days or period.usual_days) * steps_a_day(site))
    lead = (period.from_day - 1 if period.from_day else LEARNING_DAYS) * steps_a_day(site)
    start = step_holding(site, datetime.now(UTC)) - (steps - 1) * step_length(site)
    samples = synthetic_history(site, start - lead * step_length(site), lead + steps + 1, seed)
    return Trip(site, Source(samples, f"synthetic data (seed {seed})"), start, steps)


def service_client(url: str, key: str | None) -> httpx.Client:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InputError("url", f"--url is {url}. Give the service's address, such as http://127.0.0.1:8000.")
    key = (key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise InputError("key", "The API key holds characters that no key has. Copy it again.")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return httpx.Client(base_url=address, headers=headers, timeout=TIMEOUT_S)


def drive_and_report(
    client: httpx.Client, site_id: str | None, trip: Trip, settings: PlantSettings, into_existing: bool
) -> None:
    site, source, start, steps = trip
    site_id = site_id or f"simulated-{datetime.now(UTC):%Y%m%d-%H%M%S}"
    try:
        with progress_bar("Polling", steps) as advance:
            trace = drive(
                client,
                site_id,
                site,
                source.samples,
                start,
                start + steps * step_length(site),
                settings=settings,
                into_existing=into_existing,
                on_step=lambda outcome, step: advance(1),
            )
    except GatewayError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    rows = [{"controller": "the service", **asdict(measure(trace))}]
    report = Report(
        name="drive",
        title=f"{steps} polls for the site {site_id}, from {local_label(site, start)}",
        tables=[Table("What the plant did", {"controller": "", **figure_labels(site)}, rows)],
        warnings=source.warnings,
        method=[f"History: {source.description}."],
    )
    print_report(report)
