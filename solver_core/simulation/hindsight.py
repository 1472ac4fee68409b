"""Perfect hindsight: the cheapest way through a period whose load and weather are all known."""

import numpy as np

from solver_core.deadline import Deadline
from solver_core.optimisation.solver import NoPlanError, solve
from solver_core.plan.plan import Plan
from solver_core.plan.problem import Problem
from solver_core.simulation.documents import Step
from solver_core.simulation.metrics import stored_energy_values
from solver_core.simulation.quick_hindsight import best_steps, suits_quick_hindsight
from solver_core.simulation.runs import Hindsight, Run, Segment
from solver_core.site.control import Control
from solver_core.site.costs import COST_PARTS
from solver_core.site.plant import Plant
from solver_core.tree.scenario_tree import ScenarioTree

# The MILP's relative gap. A smaller one gives a tighter lower bound, and takes longer.
GAP = 0.002


def plan_with_hindsight(run: Run, hindsight: Hindsight) -> Segment:
    """The best plan found, with no steps if there is none, and the MILP's floor (lower bound) on total cost.

    It knows the plant's true storage losses and needs no reserve, but its lines are lossless. The floor
    holds for every run on such lines that serves all load and keeps every limit. It makes no full charges.
    """
    site = run.plant.applied_to(run.site)
    storages = [
        storage.model_copy(update={"terminal_value": value})
        for storage, value in zip(site.storages, stored_energy_values(run.site), strict=True)
    ]
    site = site.model_copy(update={"reserve": None, "storages": storages})
    plant = Plant.of(site, run.plant.first_condition(site).measured(site), 0.0, run.record.start, run.orders)
    if hindsight.time_limit_s is None and suits_quick_hindsight(site, run.orders):
        return Segment(steps=best_steps(plant, *run.truth()), checkpoint=None)
    tree = ScenarioTree.chain(tuple(unit.id for unit in site.measured_units), np.hstack(run.truth()))
    problem = Problem(plant, tree, Control(alpha=1.0, discount=1.0, gap=GAP))
    try:
        solution = solve(problem, Deadline.after(run.budget_s))
    except NoPlanError:
        return Segment(steps=[], checkpoint=None)
    # The objective charges for all energy that is missing at the end; a study, only for the change.
    missing_at_start = (plant.capacity - plant.initial_energy) @ [s.terminal_value for s in site.storages]
    # Nor does a study charge for quiet hours, charge targets or flexible loads.
    has_floor = not solution.breaches and set(solution.plan.cost_parts) == set(COST_PARTS)
    return Segment(
        steps=[_step(solution.plan, node) for node in range(1, len(tree))],
        checkpoint=None,
        floor=solution.bound - missing_at_start if has_floor else None,
    )


def _step(plan: Plan, node: int) -> Step:
    return Step(
        on=(plan.step_commitment[node] > 0).tolist(),
        power=plan.power[node].tolist(),
        energy=plan.energy[node].tolist(),
        available=plan.problem.available[node].tolist(),
        load=plan.problem.load[node].tolist(),
        unserved=plan.shed[node].tolist(),
        surplus=plan.surplus[node].sum(),
    )
