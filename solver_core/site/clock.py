"""Conversions between UTC, a site's local time and the start times of its steps."""

from datetime import UTC, datetime, timedelta

from solver_core.site.site import Site

# A poll that comes within this share of a step before the next one starts is planned for the next one.
EARLY_POLL_SHARE = 0.1


def step_length(site: Site) -> timedelta:
    return timedelta(minutes=site.step_minutes)


def in_utc(site: Site, time: datetime, near: datetime | None = None) -> datetime:
    """Convert a time to UTC, reading one without an offset as the site's local time.

    In the hour that repeats when clocks go back, it takes the reading closer to `near`, or else the first.
    """
    if time.tzinfo is not None:
        return time.astimezone(UTC)
    first, second = (time.replace(tzinfo=site.zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    return second if near is not None and abs(second - near) < abs(first - near) else first


def step_holding(site: Site, time: datetime) -> datetime:
    """The start, in UTC, of the step in which `time` lies."""
    moment = in_utc(site, time)
    local = moment.astimezone(site.zone)
    past_midnight = timedelta(
        hours=local.hour, minutes=local.minute, seconds=local.second, microseconds=local.microsecond
    )
    return moment - past_midnight % step_length(site)


def planned_step(site: Site, time: datetime | None, now: datetime) -> datetime:
    """The start of the step that a poll asks for. One that is slightly early gets the coming step."""
    return step_holding(site, in_utc(site, time or now, near=now) + EARLY_POLL_SHARE * step_length(site))


def step_starts(site: Site, start: datetime, count: int) -> list[datetime]:
    return [start + index * step_length(site) for index in range(count)]


def local_label(site: Site, time: datetime) -> str:
    """Format a local time for operators, with a UTC offset because browsers know few zones' short names."""
    local = time.astimezone(site.zone)
    hours, minutes = divmod(abs(int(f"{local:%z}"[:5])), 100)
    offset = f"{local:%z}"[0] + (f"{hours}:{minutes:02}" if minutes else str(hours))
    return f"{local:%Y-%m-%d %H:%M} UTC{offset if hours or minutes else ''}"
