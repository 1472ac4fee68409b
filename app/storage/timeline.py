"""The decisions behind a site's charts."""

from datetime import datetime

from pydantic_core import from_json
from sqlalchemy import Connection, select

from app.documents import Decision
from app.storage.run_queries import Selection
from app.storage.runs import is_live, unpack
from app.storage.tables import decision_details, decisions

FirstStep = dict[str, dict[str, float]]


def last_step(connection: Connection, site_id: str) -> datetime | None:
    query = select(decisions.c.valid_from).where(is_live(site_id))
    return connection.scalar(query.order_by(decisions.c.valid_from.desc()).limit(1))


def last_of_each_step(connection: Connection, selection: Selection) -> list[tuple[Decision, FirstStep]]:
    """In time order, each with its forecast's first step. It walks an index, and reads no plan."""
    query = select(decisions.c.valid_from, decisions.c.summary, decision_details.c.forecast)
    query = query.join(decision_details).where(selection.condition())
    rows = connection.execute(query.order_by(decisions.c.valid_from, decisions.c.made_at))
    by_step = {row.valid_from: row for row in rows}
    return [
        (Decision.model_validate_json(row.summary), _first_step(row.forecast)) for row in by_step.values()
    ]


def _first_step(packed: bytes | None) -> FirstStep:
    units = from_json(unpack(packed))["units"] if packed else {}
    return {name: {band: values[0] for band, values in bands.items()} for name, bands in units.items()}
