"""Forecast skill on measured data: `python benchmarks/forecast_skill.py DATA_FOLDER`.

The score is the pinball loss at five percentiles, 1 to 8 steps ahead, from evenly spaced origins after the
first 14 days. It is given as a ratio to the better of two baselines, persistence and same-time-yesterday,
each with the quantiles of its own errors at that lead over the last 14 days.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solver_core.arrays import Array
from solver_core.decision.outlook import forecast_only
from solver_core.forecasting.summary import PERCENTILES
from solver_core.history.documents import StepHistory
from solver_core.history.needs import history_steps
from solver_core.history.ranges import to_power
from solver_core.site.control import Control
from solver_core.site.site import Site

HORIZON = 8
TRAINING_DAYS = 14
SHARES = np.array(list(PERCENTILES.values()))
COVERAGE_TARGET = (0.86, 0.96)
TURBINE = {"p_max": 400, "wind_curve": {"cut_in": 2.5, "rated": 12, "cut_out": 25}}
CHEVAK = {
    "timezone": "America/Nome",
    "renewables": [{"id": "wind", "series": "wind_speed", **TURBINE}],
    "loads": [{"id": "load", "series": "village"}],
}
RYE = {
    "timezone": "Europe/Oslo",
    "step_minutes": 60,
    "renewables": [
        {"id": "solar", "series": "Solar", "kind": "solar", "p_max": 86},
        {"id": "wind", "series": "Wind", "kind": "wind", "p_max": 225},
    ],
    "loads": [{"id": "load", "series": "Consumption"}],
}


@dataclass(frozen=True)
class StudyHistory:
    name: str
    file: str
    site: dict[str, Any]
    targets: dict[str, float]


RECORDS = [
    StudyHistory("Chevak winter", "chevak_winter.csv", CHEVAK, {"load": 0.58}),
    StudyHistory("Chevak summer", "chevak_summer.csv", CHEVAK, {}),
    StudyHistory("Rye", "rye_generation_and_load.csv", RYE, {"load": 0.85, "solar": 0.75, "wind": 0.87}),
]


def read(folder: Path, record: StudyHistory) -> tuple[Site, pd.DataFrame]:
    site = Site.model_validate(
        {"power_unit": "kW", "generators": [{"id": "diesel", "p_max": 500}], **record.site}
    )
    table = pd.read_csv(folder / record.file, index_col=0)
    table.index = pd.to_datetime(table.index, utc=True)
    return site, table.asfreq(f"{site.step_minutes}min")


def built_in(site: Site, table: pd.DataFrame, origin: int, steps: int) -> Array:
    """Units by leads by percentiles."""
    start = table.index[origin].to_pydatetime()
    values = {series: table[series].to_numpy()[max(0, origin - steps) : origin] for series in site.series}
    control = Control(horizon=HORIZON, seed=origin)
    forecast, _ = forecast_only(site, control, start, StepHistory(end=start, values=values))
    bands = [[getattr(unit, name) for name in PERCENTILES] for unit in forecast.units.values()]
    return np.transpose(bands, (0, 2, 1))


def baseline(past: Array, lags: list[int], highest: float) -> Array:
    """Leads by percentiles, of the forecast that repeats the value `lags[lead]` steps earlier."""
    known = pd.Series(past).ffill().to_numpy()
    bands = [
        known[lead - lag] + np.nanquantile(past[lag:] - past[:-lag], SHARES) for lead, lag in enumerate(lags)
    ]
    return np.clip(bands, 0, highest)


def pinball(bands: Array, outcomes: Array) -> float:
    misses = outcomes[..., None] - bands
    return float(np.nanmean(np.maximum(SHARES * misses, (SHARES - 1) * misses)))


def scores(site: Site, table: pd.DataFrame, count: int, days: int | None) -> dict[str, tuple[float, float]]:
    """For each unit, the ratio of losses and the coverage of the 90 % band."""
    day = round(24 / site.step_hours)
    training = TRAINING_DAYS * day
    origins = np.linspace(training, len(table) - HORIZON, count).astype(int).tolist()
    steps = days * day if days else history_steps(site)
    forecasts = np.array([built_in(site, table, origin, steps) for origin in origins])
    results = {}
    for column, unit in enumerate(site.measured_units):
        power = to_power(unit, table[unit.series].to_numpy())
        outcomes = np.array([power[origin : origin + HORIZON] for origin in origins])
        highest = getattr(unit, "p_max", np.inf)
        best = min(
            pinball(
                np.array([baseline(power[at - training : at], lags, highest) for at in origins]), outcomes
            )
            for lags in (list(range(1, HORIZON + 1)), [day] * HORIZON)
        )
        bands = forecasts[:, column]
        inside = (bands[..., 0] <= outcomes) & (outcomes <= bands[..., -1])
        results[unit.id] = pinball(bands, outcomes) / best, float(inside[~np.isnan(outcomes)].mean())
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the Chevak and Rye files")
    parser.add_argument("--origins", type=int, default=150)
    parser.add_argument("--days", type=int, help="give the forecaster only this many days of history")
    arguments = parser.parse_args()
    print("| Series | Loss ratio | Coverage | Target |\n|---|---|---|---|")
    missed = False
    for record in RECORDS:
        results = scores(*read(arguments.folder, record), arguments.origins, arguments.days)
        for name, (ratio, coverage) in results.items():
            verdict = ""
            if target := record.targets.get(name):
                met = ratio <= target and COVERAGE_TARGET[0] <= coverage <= COVERAGE_TARGET[1]
                verdict = f"{target} {'met' if met else 'MISSED'}"
                missed |= not met
            print(f"| {record.name} {name} | {ratio:.3f} | {coverage:.1%} | {verdict} |")
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
