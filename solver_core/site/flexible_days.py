"""The energy that each flexible load needs on each day of a plan, and the cost of deferring it."""

from math import ceil
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.site.plant import Plant
from solver_core.site.units import FlexibleLoad

# A shortfall below this share of `energy_per_day` is not reported.
NEGLIGIBLE_SHARE = 0.005


class FlexibleDay(NamedTuple):
    """One flexible load in the part of one local day that the tree covers."""

    load: int
    """Position in `Site.flexible_loads`."""
    steps: range
    need: float
    """The energy that it still needs on that day."""
    most: float
    """The most energy it may get: `need`, or more if whole steps at `p_min` must overshoot that."""
    slopes: Array
    constants: Array
    """With `slopes`, the lines whose maximum is the cost of energy still unserved after `steps`."""

    def deferral_cost(self, energy: Array) -> Array:
        """The cost, at least zero, of leaving each of these energies unserved after `steps`."""
        return np.max(energy[:, None] * self.slopes + self.constants, axis=1, initial=0.0)


def energy_needed(plant: Plant, step: int) -> Array:
    """The energy that each flexible load needs on this step's day, less what it has had if that is today."""
    daily = np.array([unit.energy_per_day for unit in plant.site.flexible_loads])
    is_today = plant.timetable.day_of(step) == plant.timetable.day_of(0)
    return np.maximum(daily - is_today * plant.energy_today, 0.0)


def energy_possible(plant: Plant, steps: range) -> Array:
    """The most energy that each flexible load can take, as steps by flexible loads."""
    most = [then.hours * then.p_max[then.columns.flexible_loads] for then in map(plant.in_step, steps)]
    return np.reshape(most, (len(steps), len(plant.site.flexible_loads)))


def left_undone(plant: Plant, planned: Array) -> dict[str, float]:
    """The energy that flexible loads will still lack at midnight, by id.

    They get `planned`, which is energy as steps by flexible loads, and then all that they can take.
    """
    if not plant.site.flexible_loads:
        return {}
    midnight = plant.timetable.end_of_day(0)
    later = energy_possible(plant, range(len(planned), midnight))
    lacking = energy_needed(plant, 0) - planned[:midnight].sum(axis=0) - later.sum(axis=0)
    return {
        unit.id: float(f"{energy:.6g}")
        for unit, energy in zip(plant.site.flexible_loads, lacking, strict=True)
        if energy > NEGLIGIBLE_SHARE * unit.energy_per_day
    }


def flexible_days(plant: Plant, horizon: int, later_prices: Array) -> list[FlexibleDay]:
    """A `FlexibleDay` for each flexible load and each local day that the tree's `horizon` steps touch.

    `later_prices` are the energy prices of the steps after the tree. Past them, the generators' price holds.
    """
    days, first = [], 0
    while plant.site.flexible_loads and first < horizon:
        midnight = plant.timetable.end_of_day(first)
        later, needs = energy_possible(plant, range(horizon, midnight)), energy_needed(plant, first).tolist()
        prices = np.concatenate([later_prices, np.full(len(later), plant.energy_price)])[: len(later)]
        for f, (unit, need) in enumerate(zip(plant.site.flexible_loads, needs, strict=True)):
            most = max(need, _least_that_meets(unit, need, plant.site.step_hours))
            lines = _cheapest_first(later[:, f], prices, need, unit.undone_cost)
            days.append(FlexibleDay(f, range(first, min(midnight, horizon)), need, most, *lines))
        first = midnight
    return days


def _least_that_meets(unit: FlexibleLoad, need: float, hours: float) -> float:
    """The energy at `p_min` over the fewest steps in which `need` can be met."""
    return ceil(need / (unit.p_max * hours) - 1e-6) * unit.p_min * hours if unit.p_max else 0.0


def _cheapest_first(energies: Array, prices: Array, need: float, undone_cost: float) -> tuple[Array, Array]:
    """Slopes and constants of the cost of filling these steps cheapest first, the rest at `undone_cost`."""
    is_useful = (energies > 0) & (prices < undone_cost)
    slopes, group = np.unique(prices[is_useful], return_inverse=True)
    widths = np.bincount(group, energies[is_useful], len(slopes))
    filled, paid = (np.concatenate([[0.0], np.cumsum(parts)]) for parts in (widths, widths * slopes))
    slopes = np.append(slopes, undone_cost)
    return slopes[filled < need], (paid - slopes * filled)[filled < need]
