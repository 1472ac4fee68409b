"""Scores past forecasts against what was then measured. It loads no forecast model, so it imports quickly."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field
from scipy.special import bdtr

from solver_core.arrays import Array, Indices
from solver_core.forecasting.documents import Band, Forecast, UnitForecast, WeatherEffect
from solver_core.history.cleaning import CleanSeries, clean_series
from solver_core.history.documents import StepHistory
from solver_core.history.ranges import rating
from solver_core.schema import Notice, Schema
from solver_core.site.site import Site
from solver_core.site.units import Renewable

PROMISED_COVERAGE = 0.9
# A warning needs a coverage below this, which an honest band gives with less than `FALSE_ALARM_CHANCE`.
POOR_COVERAGE = 0.75
FALSE_ALARM_CHANCE = 0.002
# Errors linger, so outcomes closer than this are hardly separate evidence.
INDEPENDENT_HOURS = 2.0
FEWEST_INDEPENDENT = 8
# Below this share of `p_max` a renewable counts as idle, and a miss of its band does not count.
IDLE_SHARE = 0.002


class Fit(Schema):
    """How well one kind of forecast matched the outcomes."""

    coverage: float
    """The share of outcomes between `p05` and `p95`, from 0 to 1."""
    mean_absolute_error: float
    """The mean absolute error of the forecast mean, in the site's `power_unit`."""


class WeatherScore(Schema):
    """Compares the forecasts that used a weather feed with history alone, over the whole look-ahead."""

    samples: int
    """The number of pairs of a forecast step and its outcome. Both forecasts are scored on the same pairs."""
    with_weather: Fit
    """The score of the forecasts as they were used, with the feed."""
    without_weather: Fit
    """The score of the same forecasts from history alone."""


class ForecastScore(Schema):
    """How one unit's recent forecasts fared, over all their steps that have been measured."""

    samples: int
    """The number of pairs of a forecast step and its outcome."""
    independent_samples: int
    """About how many independent outcomes the `samples` amount to."""
    coverage: float
    """The share of outcomes between `p05` and `p95`, from 0 to 1. It should be near 0.9."""
    below: float
    """The share of outcomes below `p05`, from 0 to 1."""
    above: float
    """The share of outcomes above `p95`, from 0 to 1."""
    mean_absolute_error: float
    """The mean absolute error of the forecast mean, in the site's `power_unit`."""
    bias: float
    """The forecast mean less the outcome, on average, in the site's `power_unit`."""
    weather: WeatherScore | None = Field(default=None, exclude_if=lambda score: score is None)
    """The scores with and without the weather feed. Absent until a forecast that used a feed has outcomes."""


def score_forecasts(site: Site, past: Sequence[Forecast], history: StepHistory) -> dict[str, ForecastScore]:
    """Scores by unit id. A unit without any outcome that tests its forecasts is left out.

    Missing, faulty and capped steps test nothing. Nor does a renewable's idle step that was sure to be idle.
    """
    step_seconds, end = site.step_minutes * 60, history.end.timestamp()
    on_grid = [
        (round(offset), forecast)
        for forecast in past
        if forecast.time
        and (offset := (forecast.time[0].timestamp() - end) / step_seconds).is_integer()
        and (forecast.time[-1] - forecast.time[0]).total_seconds() == (len(forecast.time) - 1) * step_seconds
    ]
    scores = {}
    for unit in site.measured_units:
        steps, bands = _bands([(first, f.units[unit.id]) for first, f in on_grid if unit.id in f.units])
        if steps.size and (score := _score(site, series := clean_series(site, unit, history), steps, bands)):
            effects = [(first, f.weather[unit.id]) for first, f in on_grid if unit.id in f.weather]
            scores[unit.id] = score.model_copy(update={"weather": _weather_score(site, series, effects)})
    return scores


def score_warnings(scores: Mapping[str, ForecastScore]) -> list[Notice]:
    """A warning for each unit whose band has missed more often than chance explains."""
    return [
        Notice(
            code="bands_not_holding",
            message=f"{name}: only {score.coverage:.0%} of recent outcomes lay in the forecast's 90% band "
            f"({score.below:.0%} below, {score.above:.0%} above). Check the meter, or lower control.alpha.",
        )
        for name, score in scores.items()
        if _is_failing(score)
    ]


def _bands(forecasts: Sequence[tuple[int, UnitForecast | Band]]) -> tuple[Indices, Array]:
    """Every forecast step, counted from the history's end; and rows of its mean, p05 and p95."""
    steps: list[int] = []
    rows: tuple[list[float], ...] = ([], [], [])
    for first, unit in forecasts:
        steps += range(first, first + len(unit.mean))
        for row, values in zip(rows, (unit.mean, unit.p05, unit.p95), strict=True):
            row += values
    return np.array(steps, dtype=np.intp), np.array(rows)


def _weather_score(
    site: Site, series: CleanSeries, effects: list[tuple[int, WeatherEffect]]
) -> WeatherScore | None:
    steps, with_it = _bands([(first, effect.with_weather) for first, effect in effects])
    _, without = _bands([(first, effect.without_weather) for first, effect in effects])
    # Both are judged on the same steps.
    highest = np.maximum(with_it[2], without[2])
    one, other = (_score(site, series, steps, bands, highest) for bands in (with_it, without))
    if one is None or other is None:
        return None
    fits = [
        Fit(coverage=each.coverage, mean_absolute_error=each.mean_absolute_error) for each in (one, other)
    ]
    return WeatherScore(samples=one.samples, with_weather=fits[0], without_weather=fits[1])


def _score(
    site: Site, series: CleanSeries, steps: Indices, bands: Array, highest: Array | None = None
) -> ForecastScore | None:
    """Score the `bands` at their `steps`, or None if no outcome tests them.

    A step is left out as idle if its outcome and `highest`, by default its p95, are both near zero.
    """
    measured = (steps < 0) & (steps >= -len(series.readings))
    highest = (bands[2] if highest is None else highest)[measured]
    steps, bands = steps[measured], bands[:, measured]
    outcomes = np.where(series.capped, np.nan, series.power)[steps]
    unit = series.unit
    slack = IDLE_SHARE * unit.p_max if isinstance(unit, Renewable) else 1e-9 * rating(site, unit)
    telling = ~np.isnan(outcomes) & (np.maximum(outcomes, highest) > slack)
    if not telling.any():
        return None
    outcomes, (mean, low, high) = outcomes[telling], bands[:, telling]
    below, above = outcomes < low - slack, outcomes > high + slack
    return ForecastScore(
        samples=len(outcomes),
        independent_samples=len(np.unique(steps[telling] * site.step_hours // INDEPENDENT_HOURS)),
        coverage=float(1 - np.mean(below | above)),
        below=float(below.mean()),
        above=float(above.mean()),
        mean_absolute_error=float(np.abs(mean - outcomes).mean()),
        bias=float((mean - outcomes).mean()),
    )


def _is_failing(score: ForecastScore) -> bool:
    trials = score.independent_samples
    if trials < FEWEST_INDEPENDENT or score.coverage >= POOR_COVERAGE:
        return False
    return bool(bdtr(round(score.coverage * trials), trials, PROMISED_COVERAGE) < FALSE_ALARM_CHANCE)
