"""The history that a study runs on: what the controller learns from, then the steps to simulate."""

from collections.abc import Mapping
from datetime import datetime, timedelta

import numpy as np

from solver_core.arrays import Array
from solver_core.errors import InputError
from solver_core.history.averaging import average_onto_steps
from solver_core.history.cleaning import without_glitches
from solver_core.history.documents import Samples, StepHistory
from solver_core.history.needs import FEWEST_STEPS, history_steps, require_history
from solver_core.history.ranges import to_power
from solver_core.schema import Schema, Table
from solver_core.site.clock import local_label, step_holding, step_length
from solver_core.site.site import Site
from solver_core.time_units import MINUTES_A_DAY

# How long a gap is filled with the last value, before the day before is repeated instead.
LONGEST_HOLD = timedelta(hours=2)
# The share of the simulated steps in which each series must have a measurement.
LEAST_KNOWN_SHARE = 0.5


def steps_a_day(site: Site) -> int:
    return MINUTES_A_DAY // site.step_minutes


class StudyHistory(Schema):
    """A study's history as raw means over consecutive steps, before `scale`. NaN is missing."""

    start: datetime
    """When the first simulated step begins."""
    past: dict[str, Table]
    """By series, the steps before `start`."""
    future: dict[str, Table]
    """By series, the steps to simulate."""

    @classmethod
    def of(cls, site: Site, samples: Mapping[str, Samples], start: datetime, steps: int) -> "StudyHistory":
        """Average the samples onto the `steps` steps from `start`, and onto the steps before it.

        Refuses a history on which the controller could not start, or that misses most of the period.
        """
        start = step_holding(site, start)
        require_series(site, samples)
        known_s = start.timestamp() - min(samples[series].times[0] for series in site.series)
        lead = int(np.clip(np.ceil(known_s / (60 * site.step_minutes)), 0, history_steps(site)))
        if lead < FEWEST_STEPS:
            raise InputError(
                "from_day",
                f"There is no history before {local_label(site, start)} to learn from. "
                "Start later: a day will do, and two weeks are good.",
            )
        end = start + steps * step_length(site)
        record = cls(
            start=start,
            past={series: _on_steps(site, series, samples, start, lead) for series in site.series},
            future={series: _on_steps(site, series, samples, end, steps) for series in site.series},
        )
        for series, missing in record.missing.items():
            if missing > (1 - LEAST_KNOWN_SHARE) * steps:
                raise InputError(
                    "history",
                    f"{series} is missing in {missing} of the {steps} steps from {local_label(site, start)}. "
                    "Choose a period that the history covers.",
                )
        require_history(site, StepHistory(end=start, values=record.past))
        return record

    @property
    def steps(self) -> int:
        return len(next(iter(self.future.values())))

    @property
    def missing(self) -> dict[str, int]:
        """By series, the number of simulated steps that have no measurement."""
        return {series: int(np.isnan(values).sum()) for series, values in self.future.items()}

    def time_of(self, site: Site, step: int) -> datetime:
        return self.start + step * step_length(site)

    def readings(self, site: Site) -> Array:
        """Simulated steps by measured units, after `scale` and without gaps."""
        filled = {
            series: _without_gaps(site, np.concatenate([self.past[series], future]))[-self.steps :]
            for series, future in self.future.items()
        }
        return np.column_stack([unit.scale * filled[unit.series] for unit in site.measured_units])

    def metered_before(self, site: Site, step: int, caps: Array) -> dict[str, Samples]:
        """The history that has been logged when `step` begins, by series.

        A power meter shows what a renewable delivered, not what it could have, so its readings are limited
        to `caps`: the setpoints of the last steps before `step`, as steps by renewables.
        """
        values = {name: np.concatenate([past, self.future[name][:step]]) for name, past in self.past.items()}
        readers = [unit.series for unit in site.measured_units]
        for unit, cap in zip(site.renewables, caps.T, strict=True):
            if unit.wind_curve is None and readers.count(unit.series) == 1 and len(cap):
                recent = values[unit.series][-len(cap) :]
                (np.minimum if unit.scale > 0 else np.maximum)(recent, cap / unit.scale, out=recent)
        count = len(next(iter(values.values())))
        times = self.time_of(site, step).timestamp() - 60.0 * site.step_minutes * np.arange(count, 0, -1)
        return {series: Samples(times, column) for series, column in values.items()}


def require_series(site: Site, samples: Mapping[str, Samples]) -> None:
    for series in site.series:
        if series not in samples or not len(samples[series].times):
            raise InputError(
                "history",
                f"The history has no series named {series}, which the site reads. "
                f"Name its column {series}, or set column to {series}=HEADER.",
            )


def in_power(site: Site, readings: Array) -> tuple[Array, Array]:
    """Available renewable power and load, from a table of steps by measured units."""
    power = np.column_stack([to_power(*pair) for pair in zip(site.measured_units, readings.T, strict=True)])
    return power[:, : len(site.renewables)], power[:, len(site.renewables) :]


def _on_steps(site: Site, series: str, samples: Mapping[str, Samples], end: datetime, steps: int) -> Array:
    times, raw = (side[samples[series].times < end.timestamp()] for side in samples[series])
    return average_onto_steps(
        Samples(times, without_glitches(site, series, raw)), end, steps, site.step_minutes
    )


def _without_gaps(site: Site, values: Array) -> Array:
    """Fill each gap with the last value, and later with the day before. Interpolating would look ahead."""
    filled, day, in_gap = values.copy(), steps_a_day(site), 0
    for step in np.flatnonzero(np.isnan(values[1:])) + 1:
        in_gap = in_gap + 1 if np.isnan(values[step - 1]) else 1
        is_long = in_gap > LONGEST_HOLD / step_length(site) and step >= day
        filled[step] = filled[step - day if is_long and not np.isnan(filled[step - day]) else step - 1]
    return filled
