"""A forecast without a decision, for notebooks and scripts."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import pandas as pd

from solver_core.decision.outlook import forecast_only
from solver_core.decision.situation import resolve_control
from solver_core.forecasting.arima import renewed_fits
from solver_core.history.stamps import samples_of
from solver_core.library.frames import end_of, history_of, warn_of
from solver_core.plausibility.checks import cross_check
from solver_core.site.clock import planned_step
from solver_core.site.control import Control
from solver_core.site.site import Site


def forecast(
    site: Site | Mapping[str, Any],
    history: pd.DataFrame,
    time: datetime | str | None = None,
    control: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The load and the available renewable power that a decision at `time` would plan on.

    It has a row for each step, and columns such as `mean.town` and `p95.town`, in the site's power unit.
    Only the history before `time` counts; by default `time` is where the history ends. `control` overrides
    the site's settings. What is wrong with the history comes as Python warnings.
    """
    site = Site.model_validate(site)
    samples = samples_of(site, history_of(site, history))
    end = end_of(site, samples)
    start = planned_step(site, end if time is None else pd.Timestamp(time).to_pydatetime(), now=end)
    site, settings = resolve_control(site, Control.model_validate(control or {}), "", start)
    site.check_control(settings)
    checked = cross_check(site, samples, start, None)
    fits = renewed_fits(site, checked.history)
    made, notices = forecast_only(site, settings, start, checked.history, fits)
    warn_of(notice.message for notice in [*checked.warnings, *notices] if notice.severity != "info")
    return made.to_frame().tz_convert(site.timezone)
