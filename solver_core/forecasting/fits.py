"""Stored ARIMA fits, and when a new one is due. It is apart from `arima`, so that it imports quickly."""

from collections.abc import Mapping
from datetime import datetime, timedelta

import numpy as np

from solver_core.history.cleaning import clean_series
from solver_core.history.documents import StepHistory
from solver_core.history.ranges import Measured
from solver_core.schema import Schema
from solver_core.site.site import Site
from solver_core.site.units import Arima

REFIT_AFTER = timedelta(days=7)
# Steps of history needed for each parameter. More give a steadier fit, and a longer wait for the first.
STEPS_A_PARAMETER = 10


class ArimaFit(Schema):
    """The parameters that `fit_arima` found, and what they were found for."""

    arima: Arima
    series: str
    scale: float
    step_minutes: int
    trained_until: datetime
    """The end of the history that it was fitted to."""
    ar: list[float]
    ma: list[float]
    seasonal_ar: list[float]
    seasonal_ma: list[float]

    def serves(self, site: Site, unit: Measured, start: datetime) -> bool:
        """Whether the fit matches the unit's present settings, and used no data from after `start`."""
        made_for = (self.arima, self.series, self.scale, self.step_minutes)
        return made_for == (unit.arima, unit.series, unit.scale, site.step_minutes) and (
            self.trained_until <= start
        )


Fits = Mapping[str, ArimaFit]
"""Stored fits by unit id."""


def steps_to_fit(arima: Arima) -> int:
    """The fewest steps with a value from which these orders are fitted."""
    p, d, q = arima.order
    seasonal_p, seasonal_d, seasonal_q, season = arima.seasonal_order
    seasons = seasonal_d + max(seasonal_p, seasonal_q) + 1 if any(arima.seasonal_order[:3]) else 0
    return d + seasons * season + STEPS_A_PARAMETER * (p + q + seasonal_p + seasonal_q + 1)


def fits_due(site: Site, history: StepHistory, fits: Fits | None = None) -> list[str]:
    """The ids of the units whose fit is missing, unsuitable or old, and whose history allows a new one."""
    return [
        unit.id
        for unit in site.measured_units
        if unit.arima is not None
        and unit.id not in history.absent
        and not _is_fresh((fits or {}).get(unit.id), site, unit, history.end)
        and np.isfinite(clean_series(site, unit, history).readings).sum() >= steps_to_fit(unit.arima)
    ]


def _is_fresh(fit: ArimaFit | None, site: Site, unit: Measured, start: datetime) -> bool:
    return fit is not None and fit.serves(site, unit, start) and start - fit.trained_until <= REFIT_AFTER
