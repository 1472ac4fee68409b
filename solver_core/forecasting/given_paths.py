"""Turns a caller's ensemble into sample paths, and extends a caller's mean that ends too soon."""

import numpy as np

from solver_core.arrays import Array
from solver_core.history.ranges import Measured
from solver_core.site.site import Site
from solver_core.site.units import Renewable
from solver_core.time_units import MINUTES_A_DAY


def repeated(unit: Measured, ensemble: list[list[float]], samples: int, steps: int) -> Array:
    """The ensemble as samples by steps, each member used equally often, cut to the shortest member."""
    length = min(steps, *map(len, ensemble))
    members = np.array([path[:length] for path in ensemble], dtype=float)
    return np.tile(np.minimum(members, getattr(unit, "p_max", np.inf)), (samples // len(members), 1))


def continued(site: Site, unit: Measured, mean: Array, steps: int) -> Array:
    """Extend `mean` to `steps` by repeating its last day, for a series without history.

    A `mean` shorter than a day goes on at its average, or at zero for solar power.
    """
    day = MINUTES_A_DAY // site.step_minutes
    if len(mean) >= day:
        pattern = mean[-day:]
    else:
        pattern = np.array([0.0 if isinstance(unit, Renewable) and unit.kind == "solar" else mean.mean()])
    return np.concatenate([mean, np.resize(pattern, steps - len(mean))])
