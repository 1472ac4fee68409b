"""Checks a plan against every limit, from the plant equations alone and with no optimisation model."""

from collections.abc import Callable
from enum import Enum
from weakref import WeakKeyDictionary

import numpy as np

from solver_core.arrays import Array
from solver_core.plan.plan import Plan
from solver_core.plan.problem import Problem
from solver_core.site import physics
from solver_core.site.plant import Plant
from solver_core.site.reserve import reserve_lacking
from solver_core.site.site import Site

TOLERANCE = 1e-6  # relative to the problem's typical power


class Limit(Enum):
    """The kinds of limit that a plan is checked against. The values name them in messages."""

    SETPOINT = "setpoint limits"
    POWER = "power limits"
    BALANCE = "power balance"
    ENERGY = "energy limits"
    LINE = "line limits"
    COMMITMENT = "outages and must-run orders"
    GRID_FORMING = "grid forming"
    RAMP = "ramps"
    FLEXIBLE_LOAD = "flexible loads' least power and daily energy"
    SHED = "load served"
    SURPLUS = "surplus"
    RESERVE = "spinning reserve"
    MINIMUM_TIME = "minimum up and down times"
    METERED_ENERGY = "a measured charge's return into range"


HARMS = frozenset({Limit.SHED, Limit.SURPLUS, Limit.RESERVE})
"""Limits that a plan may break in an emergency, at a cost to the supply or its safety."""
WAIVERS = frozenset({Limit.MINIMUM_TIME, Limit.METERED_ENERGY})
"""Limits that are waived where keeping them would put the supply at risk."""

Breaches = dict[Limit, Array]
# Plans are immutable and checked several times, so results are cached for as long as the plan lives.
_CHECKED: WeakKeyDictionary[Plan, Breaches] = WeakKeyDictionary()


def breaches(plan: Plan) -> Breaches:
    """Each limit that the plan breaks, with a table of the excess by node; empty if it keeps them all."""
    if plan not in _CHECKED:
        _CHECKED[plan] = _breaches(plan)
    return dict(_CHECKED[plan])


def _breaches(plan: Plan) -> Breaches:
    found = {}
    for limit, measure in _MEASURES.items():
        if not _applies(plan.problem.plant.site, limit):
            continue
        excess = measure(plan)
        # Written so that NaN counts as a breach.
        broken = ~(excess <= TOLERANCE * typical_size(plan.problem, limit))
        broken[0] &= limit in _AT_DECISIONS
        if broken.any():
            found[limit] = np.where(broken, excess, 0.0)
    return found


def _applies(site: Site, limit: Limit) -> bool:
    """False where a site has nothing that could break the limit."""
    match limit:
        case Limit.LINE:
            return bool(site.lines)
        case Limit.RAMP:
            return any(generator.ramp_per_hour is not None for generator in site.generators)
        case Limit.FLEXIBLE_LOAD:
            return bool(site.flexible_loads)
        case Limit.RESERVE:
            return site.reserve is not None
    return True


def excess_over(plan: Plan, limit: Limit) -> Array:
    """How far each node lies beyond a limit. Where there is room to spare it is negative, or zero."""
    return _MEASURES[limit](plan)


def typical_size(problem: Problem, limit: Limit) -> float:
    """The scale of a limit's excess: 1 for on/off states, else the problem's typical power."""
    return 1.0 if limit in _IN_SWITCH_STATES else problem.power_base


def is_physical(found: Breaches) -> bool:
    """Whether a plant could follow a plan with these breaches."""
    return set(found) <= HARMS | WAIVERS


def _outside(values: Array, lowest: Array | float, highest: Array | float) -> Array:
    return np.maximum(lowest - values, values - highest)


def _setpoint(plan: Plan) -> Array:
    on, (least, most) = physics.switched_on(plan.problem.plant, plan.commitment), plan.problem.setpoint_range
    return _outside(plan.setpoint, on * least, on * most) * plan.problem.decides[:, None]


def _power(plan: Plan) -> Array:
    def beyond_rating(plant: Plant, commitment: Array, power: Array, energy: Array) -> Array:
        on, storages = physics.switched_on(plant, commitment), plant.columns.storages
        least, most = on * plant.p_min, on * plant.p_max
        least[:, storages], most[:, storages] = physics.storage_ratings(plant, energy)
        return _outside(power, least, most)

    return plan.problem.by_step(beyond_rating, plan.step_commitment, plan.power, plan.energy_before)


def _balance(plan: Plan) -> Array:
    return np.abs(plan.problem.by_step(physics.island_totals, plan.injection))


def _energy(plan: Plan) -> Array:
    return _outside(plan.energy, plan.problem.plant.energy_floor, plan.problem.plant.energy_ceiling)


def _metered_energy(plan: Plan) -> Array:
    return _outside(plan.energy, 0.0, plan.problem.plant.capacity)


def _line(plan: Plan) -> Array:
    return plan.problem.by_step(lambda plant, flow: np.abs(flow) - plant.line_limit, plan.line_flow)


def _commitment(plan: Plan) -> Array:
    problem = plan.problem
    fraction = np.abs(plan.commitment - plan.commitment.round()) * ~problem.relaxed[:, None]
    disobeyed = _outside(plan.commitment, *problem.commitment_range)
    return np.maximum(disobeyed, fraction) * problem.decides[:, None]


def _grid_forming(plan: Plan) -> Array:
    """How far each island falls short of one running grid-forming unit. A dead island may need none."""
    noise = TOLERANCE * plan.problem.power_base

    def missing(plant: Plant, commitment: Array, injection: Array) -> Array:
        formers = physics.grid_formers(plant, commitment)
        flowing = physics.island_totals(plant, np.abs(injection)) > noise
        return np.where(plant.must_be_formed, 1 - formers, flowing & (formers == 0))

    return plan.problem.by_step(missing, plan.step_commitment, plan.injection)


def _ramp(plan: Plan) -> Array:
    plant, parent = plan.problem.plant, plan.problem.tree.parent
    power, on = (
        np.vstack([plant.initial_power, plan.power[1:, plant.columns.generators]]),
        plan.step_commitment,
    )
    ramp, jump = plan.problem.ramp_limits
    switch_allowance = (jump - ramp) * (on - on[parent])
    beyond = _outside(
        power - power[parent], switch_allowance - ramp * on[parent], switch_allowance + ramp * on
    )
    return np.where(plan.problem.is_ramped, beyond, 0.0)


def _flexible_load(plan: Plan) -> Array:
    """The power by which a running flexible load is below its `p_min`, or exceeds its day's need."""
    problem, plant = plan.problem, plan.problem.plant
    power = plan.power[:, plant.columns.flexible_loads]
    excess = np.minimum(power, np.array([unit.p_min for unit in plant.site.flexible_loads]) - power)
    for day in problem.flexible_days:
        ends = problem.tree.stages[day.steps.stop], day.load
        excess[ends] = np.maximum(excess[ends], (plan.energy_served(day) - day.most) / plant.site.step_hours)
    return excess


def _reserve(plan: Plan) -> Array:
    return plan.problem.by_step(
        reserve_lacking, plan.step_commitment, plan.power, plan.served, plan.energy_before
    )


def _minimum_time(plan: Plan) -> Array:
    """How far a generator is off although it recently started, or on although it recently stopped."""
    plant, tree = plan.problem.plant, plan.problem.tree
    excess = np.zeros_like(plan.commitment)
    for column, generator in enumerate(plant.site.generators):
        on = plan.step_commitment[:, column]
        for state, minutes in ((on, generator.min_up_minutes), (1 - on, generator.min_down_minutes)):
            if minutes == 0:
                continue
            entered = np.where(tree.stage > 0, np.maximum(state - state[tree.parent], 0.0), 0.0)
            obliged = state[0] * (tree.stage <= plant.held_steps[column])
            earlier = np.arange(len(tree))
            for _ in range(min(plant.steps_in(minutes), tree.horizon)):
                obliged = obliged + entered[earlier]
                earlier = np.maximum(tree.parent[earlier], 0)
            excess[:, column] = np.maximum(excess[:, column], obliged - state)
    return excess


_MEASURES: dict[Limit, Callable[[Plan], Array]] = {
    Limit.SETPOINT: _setpoint,
    Limit.POWER: _power,
    Limit.BALANCE: _balance,
    Limit.ENERGY: _energy,
    Limit.LINE: _line,
    Limit.COMMITMENT: _commitment,
    Limit.GRID_FORMING: _grid_forming,
    Limit.RAMP: _ramp,
    Limit.FLEXIBLE_LOAD: _flexible_load,
    Limit.SHED: lambda plan: plan.shed,
    Limit.SURPLUS: lambda plan: plan.surplus,
    Limit.RESERVE: _reserve,
    Limit.MINIMUM_TIME: _minimum_time,
    Limit.METERED_ENERGY: _metered_energy,
}
# Limits whose excess is in on/off states rather than power or energy.
_IN_SWITCH_STATES = {Limit.COMMITMENT, Limit.GRID_FORMING, Limit.MINIMUM_TIME}
# Limits on what a node decides. Only these apply at the root, to which no step leads.
_AT_DECISIONS = {Limit.SETPOINT, Limit.COMMITMENT}
