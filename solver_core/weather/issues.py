"""Splits weather forecasts into an `Issue` for each quantity, and warns of those that look wrong."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from math import ceil

import numpy as np

from solver_core.arrays import Array
from solver_core.errors import InputError
from solver_core.schema import Notice
from solver_core.site.clock import in_utc, local_label
from solver_core.site.site import Site
from solver_core.weather.documents import Feed, Issue, Quantity, WeatherForecast
from solver_core.weather.on_steps import quantities_used
from solver_core.weather.ranges import unit_doubt

CLOCK_TOLERANCE = timedelta(minutes=10)


def feed_of(site: Site, forecasts: Sequence[WeatherForecast]) -> dict[Quantity, list[Issue]]:
    """Sort forecasts into each quantity's issues, oldest first. Of two issued together, the last counts."""
    found: dict[Quantity, dict[float, Issue]] = {}
    for forecast in forecasts:
        columns = {name: np.array(column, dtype=float) for name, column in forecast.values.items()}
        for quantity, issue in issues_of(site, forecast.issued, forecast.time, columns).items():
            found.setdefault(quantity, {})[issue.issued] = issue
    return {quantity: [issues[time] for time in sorted(issues)] for quantity, issues in found.items()}


def issues_of(
    site: Site, issued: datetime, stamps: Sequence[datetime], columns: Mapping[Quantity, Array]
) -> dict[Quantity, Issue]:
    """Split one forecast into an `Issue` for each quantity that has any value."""
    times = _seconds(site, stamps)
    distinct, first, position = np.unique(times, return_index=True, return_inverse=True)
    # An ambiguous local time takes its later reading: a forecast must not count as known before it was.
    known_from = ceil(in_utc(site, issued, near=datetime.max.replace(tzinfo=UTC)).timestamp())
    issues = {}
    for quantity, values in columns.items():
        differs = ~np.isclose(values, values[first][position], equal_nan=True)
        if differs.any():
            raise InputError(
                "time",
                f"The forecast issued {issued.isoformat()} has two values of {quantity} for "
                f"{stamps[int(differs.argmax())].isoformat()}. Give each time once, with its offset "
                "from UTC.",
            )
        if not np.isnan(values).all():
            issues[quantity] = Issue(issued=known_from, times=distinct, values=values[first])
    return issues


def feed_warnings(site: Site, feed: Feed, now: datetime) -> list[Notice]:
    warnings, every = [], [issue for issues in feed.values() for issue in issues]
    for quantity, issues in feed.items():
        if doubt := unit_doubt(quantity, np.concatenate([issue.values for issue in issues])):
            warnings.append(Notice(code="weather_unit", message=doubt))
    if not feed.keys() & set(quantities_used(site)):
        message = (
            "No renewable of this site follows these quantities. Wind needs wind_speed, and sun irradiance."
        )
        warnings.append(Notice(code="weather_unused", message=message))
    if over := {issue.issued for issue in every if issue.times[-1] < issue.issued}:
        message = (
            f"The forecast issued {_label(site, min(over))} ends before then, so no step uses it "
            f"({len(over):,} such). Give as issued the time when it became known."
        )
        warnings.append(Notice(code="weather_unused", message=message))
    if (newest := max((issue.issued for issue in every), default=0)) > (now + CLOCK_TOLERANCE).timestamp():
        message = f"issued is {_label(site, newest)}, which is still to come. Check the sender's clock."
        warnings.append(Notice(code="clock_skew", message=message))
    return warnings


def _seconds(site: Site, stamps: Sequence[datetime]) -> Array:
    """Stamps as seconds since 1970. When clocks go back, a repeated local time takes its second reading."""
    times: list[datetime] = []
    for stamp in stamps:
        time = in_utc(site, stamp)
        if times and time <= times[-1]:
            time = in_utc(site, stamp, near=times[-1] + timedelta(hours=1))
        times.append(time)
    return np.array([time.timestamp() for time in times])


def _label(site: Site, seconds: float) -> str:
    return local_label(site, datetime.fromtimestamp(seconds, UTC))
