"""Tie-breaking: among plans with no more risk than the best one found, finds one of low expected cost."""

from collections.abc import Iterator
from math import isclose

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.optimisation.incumbent import BestFound
from solver_core.optimisation.relaxation import Relaxation
from solver_core.optimisation.solution import target_gap
from solver_core.optimisation.switches import SETTLED
from solver_core.plan.plan import Plan
from solver_core.site.fuel import running_cost

# Up to this many integer variables and tree nodes, a short MILP breaks ties; beyond, it takes half the solve,
# so needless generators are sought one by one. The look-ahead leaves few ties, and also goes without it.
FEW_SWITCHES = 48
FEW_NODES = 50
# Limits on effort, which trade expected cost against time (benchmarks/speed.py): the MILP's branch-and-bound
# nodes, its solves, and the generator stops and swaps that are tried.
TIE_NODES = 100
MOST_TIE_ROUNDS = 3
MOST_TRIAL_STOPS = 8
MOST_TRIAL_SWAPS = 32


def break_ties(relaxation: Relaxation, best_found: BestFound) -> None:
    """Lower the best plan's expected cost. Call this last: it leaves the risk capped in the LP."""
    workspace, problem = relaxation.workspace, relaxation.workspace.problem
    ceiling = best_found.incumbent.plan.objective / problem.cost_base * (1 + 1e-9) + 1e-9
    workspace.program.set_bounds(np.flatnonzero(relaxation.risk), np.array([-np.inf]), np.array([ceiling]))
    # At alpha 1 the risk is the expected cost, which the search has minimised.
    if problem.control.alpha < 1 or problem.cost_to_go is None:
        _offer_cheapest(relaxation, best_found, best_found.incumbent.values)
    is_small = len(workspace.whole) <= FEW_SWITCHES and len(problem.tree) <= FEW_NODES
    if is_small and problem.cost_to_go is None:
        _search_briefly(relaxation, best_found)
    else:
        _stop_needless_generators(relaxation, best_found)
    _lift_needless_caps(relaxation, best_found)
    _undo_needless_swaps(relaxation, best_found)


def _search_briefly(relaxation: Relaxation, best_found: BestFound) -> None:
    workspace = relaxation.workspace
    for _ in range(MOST_TIE_ROUNDS):
        start, gap = best_found.incumbent.values, target_gap(workspace.problem) / 2
        point = workspace.solve_milp(start, gap, relaxation.deadline, TIE_NODES).point
        if point is None:
            return
        _offer_cheapest(relaxation, best_found, point.values)
        if not (workspace.make_conflicts_whole(point.values) | relaxation.add_tangents(point.values)):
            return


def _offer_cheapest(relaxation: Relaxation, best_found: BestFound, values: Array) -> bool:
    """Offer the solution of least expected cost that keeps the whole switches of `values`; True if kept."""
    relaxation.workspace.hold_settled(values)
    return best_found.offer(relaxation.dived(relaxation.expected, allowed_rise=np.inf), wins_ties=True)


def _lift_needless_caps(relaxation: Relaxation, best_found: BestFound) -> None:
    """Try the plan without its caps on renewables.

    A cap that binds only outside the risky tail adds no risk, so the search may have left it anywhere.
    """
    workspace, values = relaxation.workspace, best_found.incumbent.values
    uncapped = workspace.matrices.family("uncapped").column
    if len(capped := uncapped[values[uncapped] < SETTLED]):
        workspace.hold_settled(values)
        workspace.release(capped)
        best_found.offer(relaxation.dived(relaxation.expected, allowed_rise=0.0), wins_ties=True)


def _stop_needless_generators(relaxation: Relaxation, best_found: BestFound) -> None:
    """Try without the commitments that the relaxation has no use for: all at once, else one by one."""

    def try_without(columns: Indices) -> bool:
        values = best_found.incumbent.values.copy()
        values[columns] = 0.0
        return _offer_cheapest(relaxation, best_found, values)

    workspace, commitments = relaxation.workspace, relaxation.workspace.switches.commitments
    running = commitments[best_found.incumbent.values[commitments] > 0.5]
    if not len(running):
        return
    workspace.hold_settled(best_found.incumbent.values)
    workspace.release(running)
    relaxed = workspace.program.solve(relaxation.deadline)
    needless = running[relaxed.values[running] < SETTLED] if relaxed else running[:0]
    if len(needless) and not try_without(needless) and len(needless) > 1:
        for column in needless[:MOST_TRIAL_STOPS]:
            try_without(np.array([column]))


def _undo_needless_swaps(relaxation: Relaxation, best_found: BestFound) -> None:
    """Where a generator starts, try one of equal cost instead: one that would stop, or has run less."""
    problem, tried = relaxation.workspace.problem, set()
    on = relaxation.workspace.matrices.columns("on", len(problem.plant.site.generators))
    for _ in range(MOST_TRIAL_SWAPS):
        swap = next(
            (swap for swap in _equal_cost_swaps(best_found.incumbent.plan) if swap not in tried), None
        )
        if swap is None:
            return
        tried.add(swap)
        node, preferred, started = swap
        later = np.arange(len(problem.tree)) == node
        for nodes in problem.tree.stages[problem.tree.stage[node] + 1 : -1]:
            later[nodes] = later[problem.tree.parent[nodes]]
        values, one, other = best_found.incumbent.values.copy(), on[later, preferred], on[later, started]
        values[one], values[other] = values[other], values[one]
        _offer_cheapest(relaxation, best_found, values)


def _equal_cost_swaps(plan: Plan) -> Iterator[tuple[int, int, int]]:
    """Swaps of equal running cost, as (node, generator to prefer, generator that starts), earliest first."""
    problem, generators = plan.problem, plan.problem.plant.site.generators
    change = (plan.commitment - plan.step_commitment) * (problem.decides & ~problem.relaxed)[:, None]
    hours, (least, most) = problem.plant.run_hours, problem.commitment_range
    has_run_less = (plan.commitment == 0)[:, :, None] & (hours[:, None] < hours)
    is_possible = (most > 0)[:, :, None] & ((change > 0) & (least == 0))[:, None, :]
    swaps = np.argwhere(((change < 0)[:, :, None] | has_run_less) & is_possible).tolist()
    swaps.sort(
        key=lambda swap: (problem.tree.stage[swap[0]], change[*swap[:2]], np.nan_to_num(hours[swap[1]]))
    )
    for node, preferred, started in swaps:
        power = plan.setpoint[node, started : started + 1]
        if isclose(*(running_cost(generators[g], np.ones(1), power)[0] for g in (preferred, started))):
            yield node, preferred, started
