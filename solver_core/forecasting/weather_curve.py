"""Regresses a unit's power on the forecast weather, and cross-validates the fit on held-out days."""

from dataclasses import dataclass

import numpy as np

from solver_core.arrays import Array, Indices, Mask
from solver_core.forecasting.profile import recency_weights
from solver_core.forecasting.step_calendar import StepCalendar
from solver_core.forecasting.weather_scales import Scale

# Days are dealt in turn into this many folds for cross-validation.
FOLDS = 7
# The ridge penalty on how the errors' size varies with the forecast, and the bounds on that relative size.
ERROR_SCALE_PENALTY, ERROR_SCALE_RANGE = 2.0, (0.4, 2.0)


@dataclass(frozen=True, eq=False)
class WeatherCurve:
    """The fitted regression: its prediction, and its errors beside those of a daily shape without weather."""

    expected: Array
    """The latent prediction over the history and the horizon. Without a forecast it is the daily shape."""
    error_scale: Array
    """The relative size of the prediction's error, over the history and the horizon."""
    misses: Array
    """Squared errors on held-out days, as `LEAD_HOURS` by past steps; NaN where unknown."""
    baseline_misses: Array
    """Squared errors of the daily shape alone on held-out days, by past step."""
    weights: Array
    """Each past step's weight in the fit. Old days count less."""

    def skill(self, notice: int = 0, among: Mask | None = None) -> float:
        """The share of the daily shape's squared error that the feed removes, at `LEAD_HOURS[notice]`."""
        steps = ~np.isnan(self.misses[notice]) & (True if among is None else among)
        baseline = self.weights[steps] @ self.baseline_misses[steps]
        return (
            float(1 - self.weights[steps] @ self.misses[notice, steps] / baseline)
            if baseline > 1e-12
            else 0.0
        )


def fit_weather_curve(scale: Scale, forecasts: Array, calendar: StepCalendar) -> WeatherCurve:
    """Fit the curve to the newest forecasts, and score it on the older ones too.

    `forecasts` are `LEAD_HOURS` by steps of the history and the horizon.
    """
    past, latent = calendar.past, scale.latent
    daily = np.column_stack([np.ones(len(scale.daily)), scale.daily])
    designs = [np.hstack([daily, scale.terms(row)]) for row in forecasts]
    daily_penalties = np.concatenate([[1e-6], scale.daily_penalties])
    is_learnt = ~np.isnan(latent) & ~np.isnan(forecasts[0, :past])
    weights = recency_weights(np.arange(past), calendar) * is_learnt
    fold = (past - 1 - np.arange(past)) // calendar.day % FOLDS
    whole, unseen = _ridge(
        designs[0], latent, weights, np.concatenate([daily_penalties, scale.penalties]), fold
    )
    baseline_whole, baseline_unseen = _ridge(daily, latent, weights, daily_penalties, fold)
    expected = np.where(np.isnan(forecasts[0]), daily @ baseline_whole, designs[0] @ whole)

    def misses(design: Array, coefficients: Array) -> Array:
        return np.where(is_learnt, (latent - (design[:past] * coefficients[fold]).sum(axis=1)) ** 2, np.nan)

    return WeatherCurve(
        expected,
        _error_scale(np.abs(latent - expected[:past]), designs[0][:, daily.shape[1]], daily, weights),
        np.array([misses(design, unseen) for design in designs]),
        misses(daily, baseline_unseen),
        weights,
    )


def _ridge(
    design: Array, targets: Array, weights: Array, penalties: Array, fold: Indices
) -> tuple[Array, Array]:
    """The coefficients from all steps, and for each fold those from the other folds."""
    rows, targets = np.nan_to_num(design[: len(targets)]), np.nan_to_num(targets)
    weighted = [rows.T * (weights * (fold == each)) for each in range(FOLDS)]
    grams, moments = (
        np.array([part @ rows for part in weighted]),
        np.array([part @ targets for part in weighted]),
    )
    gram, moment = grams.sum(axis=0) + np.diag(penalties), moments.sum(axis=0)
    return np.linalg.solve(gram, moment), np.linalg.solve(gram - grams, (moment - moments)[..., None])[..., 0]


def _error_scale(errors: Array, level: Array, daily: Array, weights: Array) -> Array:
    """The errors' relative size at each step, regressed on the forecast's `level`.

    A forecast of a clear sky or of a calm is surer than one of mixed weather.
    """
    usual = np.average(np.nan_to_num(errors), weights=weights)
    level = np.nan_to_num(level)
    design = np.column_stack([daily[:, 0], level, np.maximum(level, 0)])
    rows = design[: len(errors)]
    gram = (rows.T * weights) @ rows + np.diag([1e-6, ERROR_SCALE_PENALTY, ERROR_SCALE_PENALTY])
    sizes = design @ np.linalg.solve(gram, (rows.T * weights) @ np.nan_to_num(errors) / max(usual, 1e-12))
    return np.clip(sizes, *ERROR_SCALE_RANGE)
