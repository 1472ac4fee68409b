"""Makes sample paths around a caller's point forecast, from the series' own errors or a default spread."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from solver_core.arrays import Array
from solver_core.forecasting.process import Model
from solver_core.history.ranges import Measured, to_power, wind_curve_of
from solver_core.site.units import Load

BISECTIONS = 30
# A mean of exactly p_max would leave no room for any error.
HIGHEST_SHARE = 0.98
# For a series without history: the errors' standard deviation, as a share of the mean, and their memory.
DEFAULT_LOAD_SPREAD, DEFAULT_RENEWABLE_SPREAD = 0.25, 0.7
DEFAULT_MEMORY_HOURS = 4.0


def steered(unit: Measured, model: Model, latent: Array, mean: Array, default: Array) -> Array:
    """The model's paths in power, with each step shifted to the given mean.

    The shift is made before the wind curve and the bounds, so the errors are those of the given level.
    Steps at which the model cannot reach that level, such as a solar unit's night, take `default`.
    """
    target = _reachable(unit, mean)
    fastest = _rated_wind_speed(unit)
    paths = _shifted(
        lambda values: to_power(unit, np.minimum(model.reading(values), fastest)), latent, target
    )
    return np.where(np.isclose(paths.mean(axis=0), target, rtol=0.01, atol=0), paths, default)


def default_spread(unit: Measured, mean: Array, scores: Array, step_hours: float) -> Array:
    """Cautious paths around a mean, for a series of whose errors nothing is known."""
    persistence = np.exp(-step_hours / DEFAULT_MEMORY_HOURS)
    errors = lfilter([np.sqrt(1 - persistence**2)], [1.0, -persistence], scores, axis=1)
    spread = DEFAULT_LOAD_SPREAD if isinstance(unit, Load) else DEFAULT_RENEWABLE_SPREAD
    highest = np.inf if isinstance(unit, Load) else unit.p_max
    target = _reachable(unit, mean)
    return _shifted(lambda values: np.clip(target * values, 0.0, highest), 1 + spread * errors, target)


def _reachable(unit: Measured, mean: Array) -> Array:
    return mean if isinstance(unit, Load) else np.minimum(mean, HIGHEST_SHARE * unit.p_max)


def _rated_wind_speed(unit: Measured) -> float:
    """The wind speed at which the unit reaches full power; infinite without a wind curve."""
    curve = wind_curve_of(unit)
    if curve is None:
        return np.inf
    return max(curve.points, key=lambda point: point[1])[0] if curve.points else curve.rated or np.inf


def _shifted(power: Callable[[Array], Array], latent: Array, target: Array) -> Array:
    """The paths in power, with each step's latent values shifted by bisection until its mean is `target`."""
    reach = 10 * (np.abs(latent).max() + 1.0)
    low, high = np.full(len(target), -reach), np.full(len(target), reach)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        short = power(latent + middle).mean(axis=0) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(target > 0, power(latent + high), 0.0)
