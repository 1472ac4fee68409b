"""A site's history."""

import asyncio
import codecs
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request

from app import measurements
from app.access import Action
from app.api import examples
from app.api.bodies import json_body, parse, read_body
from app.api.dependencies import Since, SiteId, TheCaller, TheService, Until
from app.api.problems import problems
from app.errors import TooLargeError, UnavailableError
from app.measurements import ImportReport, Measurements
from app.service import Service
from app.storage import sites
from app.worker import child
from app.worker.process import WorkerLostError
from solver_core.deadline import Deadline
from solver_core.errors import InputError
from solver_core.history.csv_import.documents import CsvOptions, CsvReading
from solver_core.history.documents import History
from solver_core.history.stamps import samples_of, stamp_warnings
from solver_core.site.site import Site

router = APIRouter(prefix="/v1/sites/{site}/measurements", tags=["measurements"])

LONGEST_READING_S = 300.0
_BODY = json_body(History, {"three hours": examples.HISTORY})
_BODY["requestBody"]["content"]["text/csv"] = {"schema": {"type": "string"}, "example": examples.CSV}


@router.post("", status_code=201, responses=problems(409, 413), openapi_extra=_BODY)
async def store_measurements(
    site: SiteId,
    request: Request,
    service: TheService,
    caller: TheCaller,
    options: Annotated[CsvOptions, Query()],
) -> ImportReport:
    """Merge samples into the history, all or nothing. The query parameters are for CSV alone."""
    caller.require(Action.MEASURE, site)
    stored, settings = await service.database.run(partial(sites.get, site_id=site)), service.settings
    media_type = request.headers.get("content-type", "").lower()
    if media_type.startswith("multipart/"):
        raise InputError(
            "body", "The body is a form. Send the file itself, as curl's --data-binary @FILE does."
        )
    body = await read_body(
        request, settings.max_json_bytes if "json" in media_type else settings.max_csv_bytes
    )
    if "json" in media_type or (
        "csv" not in media_type and body[:100].lstrip(codecs.BOM_UTF8 + b" \r\n").startswith(b"{")
    ):
        if len(body) > settings.max_json_bytes:
            raise TooLargeError(
                f"JSON is limited to {settings.max_json_bytes:,} bytes. Send it in parts, or as CSV."
            )
        history = await parse(body, History)
        samples = await asyncio.to_thread(samples_of, stored.site, history, prefix="")
        warnings, file = stamp_warnings(stored.site, history), None
    else:
        samples, file = await _read_csv(service, body, stored.site, options)
        warnings = file.warnings
    series = await service.database.run(
        partial(measurements.store, read_for=stored, new=samples), LONGEST_READING_S
    )
    await service.remember(site)
    return ImportReport(series=series, warnings=warnings, file=file)


@router.get("")
async def get_measurements(
    site: SiteId, service: TheService, caller: TheCaller, since: Since = None, until: Until = None
) -> Measurements:
    """The history averaged onto the site's steps; all of it by default."""
    caller.require(Action.READ, site)
    return await service.database.run(partial(measurements.on_steps, site_id=site, since=since, until=until))


async def _read_csv(service: Service, body: bytes, site: Site, options: CsvOptions) -> CsvReading:
    try:
        return await service.file_reader.call(
            child.read_file, lambda: (body, site, options), Deadline.after(LONGEST_READING_S)
        )
    except (WorkerLostError, TimeoutError) as error:
        raise UnavailableError(
            "Reading the file broke off, and nothing was stored. Try again, or in parts."
        ) from error
