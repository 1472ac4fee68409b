"""A search for a safe command, where lines, uneven droop or reserve defeat the plain rule.

It is differential evolution, with a population of setpoints for each way to switch the generators. SciPy's
would take them one after another, which is too slow for a fallback.
"""

from itertools import combinations, islice

import numpy as np

from solver_core.arrays import Array
from solver_core.rules.step import Command, InitialState, StepScenarios, generator_range, limit_violation
from solver_core.site import physics
from solver_core.site.plant import Plant

# On the tests' first 1,500 random sites, these find a safe command wherever the optimiser does.
MOST_COMMITMENTS, POPULATION, GENERATIONS = 12, 32, 60
# After this many generations, and each time again, the worse half of the commitments is given up.
HALVING_EVERY = 6
# A fallback must be quick, so a site or a forecast that needs larger tables goes without.
MOST_TABLE_CELLS = 150_000


def repaired(
    plant: Plant, initial: InitialState, scenarios: StepScenarios, command: Command, safe: float
) -> Command:
    """For one case, a command whose limit violation is at most `safe` if one is found, else `command`.

    The generators' minimum up and down times are cut short only if no safe command is found that keeps them.
    """
    cells = POPULATION * scenarios.probability.shape[1] * (len(plant.dispatched) + len(plant.site.lines))
    if cells > MOST_TABLE_CELLS or limit_violation(plant, initial, scenarios, command)[0] <= safe:
        return command
    most = min(MOST_COMMITMENTS, MOST_TABLE_CELLS // cells)
    for allowed in (initial, initial.released()) if initial.held.any() else (initial,):
        commitments = _commitments(plant, allowed, command, most)
        if found := _evolved(plant, allowed, scenarios, command, commitments, safe):
            return _without_offset(
                plant, scenarios, _nearest_safe(plant, allowed, scenarios, command, found, safe)
            )
    return command


def _commitments(plant: Plant, initial: InitialState, command: Command, most: int) -> Array:
    """Up to `most` commitments to try: the rule's own, then those that differ in the fewest generators."""
    _, highest, may_stop = (table[0] for table in generator_range(plant, initial))
    may_start = (highest > 0) & (initial.was_on | ~initial.held)[0]
    own = command.commitment[0]
    free = np.flatnonzero(np.where(own > 0, may_stop, may_start))
    changes = (changed for count in range(len(free) + 1) for changed in combinations(free, count))
    return np.abs(own - [np.isin(np.arange(len(own)), changed) for changed in islice(changes, most)])


def _evolved(
    plant: Plant,
    initial: InitialState,
    scenarios: StepScenarios,
    command: Command,
    commitments: Array,
    safe: float,
) -> Command | None:
    """The first safe command that differential evolution finds, or None.

    Tables are commitments by population members by units. A fixed seed makes a fallback repeatable.
    """
    random = np.random.default_rng(0)
    on = physics.switched_on(plant, commitments)[:, None]
    ceiling = plant.p_max.copy()
    # No outcome checks a cap above the highest forecast, so it may not be safe.
    ceiling[plant.columns.renewables] = scenarios.available[0].max(axis=0)
    ceiling[plant.columns.flexible_loads] = 0.0
    least, most = on * plant.p_min, on * ceiling
    members = least + (most - least) * random.random((len(on), POPULATION, len(ceiling)))
    members[:, :1] = np.clip(command.setpoint, least, most)

    def violations_of(setpoints: Array) -> Array:
        rows = setpoints.reshape(-1, len(ceiling)), np.repeat(commitments, POPULATION, axis=0)
        return _violations(plant, initial, scenarios, command, *rows).reshape(-1, POPULATION)

    violations = violations_of(members)
    for generation in range(1, GENERATIONS):
        if (violations <= safe).any():
            which, member = np.argwhere(violations <= safe)[0]
            return Command(members[which, member][None], commitments[which][None], command.shed)
        if generation % HALVING_EVERY == 0:
            kept = np.sort(np.argsort(violations.min(axis=1))[: max(2, len(members) // 2)])
            commitments, members, violations, least, most = (
                t[kept] for t in (commitments, members, violations, least, most)
            )
        best = members[np.arange(len(members)), violations.argmin(axis=1)][:, None]
        one, other = (members[:, random.permutation(POPULATION)] for _ in range(2))
        pull, stride = random.uniform(0.3, 1.0, (2, POPULATION, 1))
        trials = np.clip(members + pull * (best - members) + stride * (one - other), least, most)
        tried = violations_of(trials)
        members, violations = (
            np.where((tried <= violations)[..., None], trials, members),
            np.minimum(tried, violations),
        )
    return None


def _nearest_safe(
    plant: Plant,
    initial: InitialState,
    scenarios: StepScenarios,
    command: Command,
    found: Command,
    safe: float,
) -> Command:
    """The safe setpoints nearest the rule's, which waste little, on the line from those to `found`."""
    begin = _within_limits(plant, found._replace(setpoint=command.setpoint)).setpoint
    line = found.setpoint + np.linspace(1.0, 0.0, POPULATION)[:, None] * (begin - found.setpoint)
    violations = _violations(
        plant, initial, scenarios, command, line, np.repeat(found.commitment, len(line), axis=0)
    )
    return found._replace(setpoint=line[(violations <= safe).argmax()][None])


def _violations(
    plant: Plant,
    initial: InitialState,
    scenarios: StepScenarios,
    command: Command,
    setpoint: Array,
    commitment: Array,
) -> Array:
    """The limit violation of each row of `setpoint` and `commitment`, with the shedding of `command`."""
    cases = np.zeros(len(setpoint), dtype=np.intp)
    trials = Command(setpoint, commitment, command.shed[cases])
    return limit_violation(plant, initial.take(cases), scenarios.take(cases), trials)


def _without_offset(plant: Plant, scenarios: StepScenarios, command: Command) -> Command:
    """The same powers, from setpoints that leave no standing frequency offset."""
    each = command.take(np.zeros(scenarios.probability.shape[1], dtype=np.intp))
    load = np.maximum(scenarios.load[0] - each.shed, 0.0)
    power = physics.unit_power(
        plant, each.setpoint, each.commitment, scenarios.available[0], load, np.zeros_like(each.commitment)
    )
    setpoint, governed = command.setpoint.copy(), plant.columns.storages.stop
    setpoint[:, :governed] = scenarios.probability @ power[:, :governed]
    return _within_limits(plant, command._replace(setpoint=setpoint))


def _within_limits(plant: Plant, command: Command) -> Command:
    on = physics.switched_on(plant, command.commitment)
    return command._replace(setpoint=np.clip(command.setpoint, on * plant.p_min, on * plant.p_max))
