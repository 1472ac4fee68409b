"""A study's weather forecasts, from a file."""

from datetime import UTC, datetime
from pathlib import Path

from app.studies.inputs import read_file
from solver_core.errors import InputError
from solver_core.history import WEATHER_COLUMNS_ADVICE, read_weather_file
from solver_core.simulation import StudyHistory
from solver_core.site import Site, local_label
from solver_core.weather import LEARNT_SPAN, Issue, Quantity, feed_warnings, quantities_used


def read_weather(
    site: Site, path: Path, record: StudyHistory
) -> tuple[dict[Quantity, list[Issue]], list[str]]:
    """The forecasts issued in the period or in the learning span before it, and warnings about the file."""
    content = read_file("weather", path, WEATHER_COLUMNS_ADVICE)
    try:
        feed, warnings = read_weather_file(content, site)
    except InputError as error:
        raise InputError("weather", f"{path.name}: {error.message}") from None
    messages = [f"{path.name}: {w.message}" for w in warnings + feed_warnings(site, feed, datetime.now(UTC))]
    end, kept = record.time_of(site, record.steps), {}
    for quantity in quantities_used(site):
        first, last = (record.start - LEARNT_SPAN).timestamp(), end.timestamp()
        if issues := [issue for issue in feed.get(quantity, []) if first <= issue.issued < last]:
            kept[quantity] = issues
    if not any(issue.times[-1] >= record.start.timestamp() for issues in kept.values() for issue in issues):
        period = f"{local_label(site, record.start)} to {local_label(site, end)}"
        wanted = " or ".join(quantities_used(site)) or "use to a site without renewables"
        raise InputError(
            "weather",
            f"{path.name} has no forecast of {wanted} from {period}. Choose another file or period.",
        )
    return kept, messages
