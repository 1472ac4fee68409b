"""A persistence forecast of the next step, for when there is no forecast model to ask."""

import numpy as np

from solver_core.arrays import Array
from solver_core.history.cleaning import recent_power
from solver_core.history.documents import StepHistory
from solver_core.rules.step import StepScenarios
from solver_core.site.plant import Plant
from solver_core.site.units import Load, Renewable
from solver_core.tree.documents import GivenForecast

# The probabilities of the three outcomes: likely, short of power, and with power to spare.
LIKELY_SCARCE_PLENTY = np.array([0.9, 0.05, 0.05])
# The outer outcomes lie this quantile of recent changes away, if at least `FEWEST_CHANGES` are known.
SWING_QUANTILE = 0.99
FEWEST_CHANGES = 20
# That distance at its least, and when too few changes are known, as shares of the load or of `p_max`.
LEAST_SWING = 0.1
UNKNOWN_SWING = 0.4


def next_step_scenarios(plant: Plant, history: StepHistory, given: GivenForecast | None) -> StepScenarios:
    """The next step's outcomes, as one case: the first stage of a given tree, if there is one.

    Otherwise there are three: as given or last measured, scarce, and plentiful.
    """
    units, renewables = plant.site.measured_units, len(plant.site.renewables)
    if given is not None and given.tree is not None:
        first = [node for node in given.tree.nodes if node.parent == 0]
        probability = np.array([node.probability for node in first])
        values = np.array([[node.values[unit.id] for unit in units] for node in first])
    else:
        recent = recent_power(plant.site, history)
        outcomes = [_outcomes(unit, recent[unit.id], _given_first_step(given, unit.id)) for unit in units]
        probability, values = LIKELY_SCARCE_PLENTY, np.maximum(np.transpose(outcomes), 0.0)
    available = np.minimum(values[:, :renewables], plant.p_max[plant.columns.renewables])
    load = np.maximum(values[:, renewables:] + plant.timetable.extra_load(range(1)), 0.0)
    return StepScenarios(probability[None] / probability.sum(), available[None], load[None])


def _given_first_step(given: GivenForecast | None, unit_id: str) -> list[float]:
    if given is not None and given.scenarios and unit_id in given.scenarios:
        return [path[0] for path in given.scenarios[unit_id]]
    return given.mean[unit_id][:1] if given is not None and given.mean and unit_id in given.mean else []


def _outcomes(unit: Renewable | Load, recent: Array, given: list[float]) -> tuple[float, float, float]:
    """The unit's power in the likely, the scarce and the plentiful outcome."""
    known = np.flatnonzero(np.isfinite(recent))
    if given or not len(known):
        likely, age = float(np.mean(given or 0.0)), 1
    else:
        likely, age = float(recent[known[-1]]), int(len(recent) - known[-1])
    changes = np.abs(recent[age:] - recent[:-age])
    changes = changes[np.isfinite(changes)]
    size = likely if isinstance(unit, Load) else unit.p_max
    seen = np.quantile(changes, SWING_QUANTILE) if len(changes) >= FEWEST_CHANGES else UNKNOWN_SWING * size
    swing = max(np.ptp(given) if len(given) > 1 else seen, LEAST_SWING * size)
    scarcer = swing if isinstance(unit, Load) else -swing
    return likely, likely + scarcer, likely - scarcer
