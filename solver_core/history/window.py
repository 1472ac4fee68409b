"""From raw samples to the history that a decision receives."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from solver_core.arrays import Array
from solver_core.history.averaging import average_onto_steps
from solver_core.history.cleaning import without_glitches
from solver_core.history.documents import Samples, StepHistory
from solver_core.history.needs import history_steps
from solver_core.schema import Notice
from solver_core.site.site import Site
from solver_core.weather.documents import Feed
from solver_core.weather.on_steps import weather_at

# Only values dropped this recently get a warning.
REPORTED_SECONDS = 24 * 3600


def history_before(
    site: Site, samples: Mapping[str, Samples], start: datetime, caps: Mapping[str, Array] | None = None
) -> tuple[StepHistory, list[Notice]]:
    """The step means that the forecaster reads, from samples stamped before `start`, and warnings.

    Error codes are removed before averaging, so that one bad minute does not spoil its step.
    """
    values, warnings = {}, []
    for series in site.series:
        if series not in samples:
            continue
        times, raw = (
            side[: np.searchsorted(samples[series].times, start.timestamp())] for side in samples[series]
        )
        kept = without_glitches(site, series, raw)
        values[series] = average_onto_steps(
            Samples(times, kept), start, history_steps(site), site.step_minutes
        )
        dropped = raw[np.isnan(kept) & ~np.isnan(raw) & (times >= start.timestamp() - REPORTED_SECONDS)]
        if len(dropped):
            message = f"{series}: values such as {dropped[-1]:g} are treated as missing ({len(dropped)})."
            warnings.append(Notice(code="history_sentinel", message=message))
    return StepHistory(end=start, values=values, caps=dict(caps or {})), warnings


def with_weather(site: Site, history: StepHistory, feed: Feed | None) -> StepHistory:
    """The history with the weather forecasts that had been issued by its end."""
    if not feed:
        return history
    return history.model_copy(update={"weather": weather_at(site, feed, history.end, history_steps(site))})
