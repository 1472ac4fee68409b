"""When no plan keeps every limit: how little must give, and where."""

from collections.abc import Callable

import numpy as np

from solver_core.arrays import Array
from solver_core.deadline import Deadline
from solver_core.optimisation import objectives
from solver_core.optimisation.dive import dive
from solver_core.optimisation.highs import Point, SolverError
from solver_core.optimisation.workspace import Workspace

PRIORITIES = (objectives.lost_power, objectives.minimum_time_cut, objectives.lost_margin)
HARM_GAP = 1e-4
HARM_SCALE = 1e3
NO_HARM = 1e-7
SHARE_OF_TIME = 0.4


def limit_harm(workspace: Workspace, deadline: Deadline, offer: Callable[[Array], None]) -> bool:
    """Minimise each kind of harm in turn, and cap it node by node at what was found.

    No cost and no `alpha` enters here, so a scenario gives way only as far as it must. Returns whether
    each minimum was proven.
    """
    proven = True
    for objective in PRIORITIES:
        harm = HARM_SCALE * objective(workspace.matrices)
        slacks = np.flatnonzero(harm)
        if not len(slacks):
            continue
        workspace.program.minimise(harm)
        point, is_least = _least(workspace, deadline)
        proven &= is_least
        workspace.program.set_bounds(slacks, np.zeros(len(slacks)), np.maximum(point.values[slacks], 0.0))
        offer(point.values)
    return proven


def _least(workspace: Workspace, deadline: Deadline) -> tuple[Point, bool]:
    program, switches = workspace.program, workspace.switches
    workspace.release()
    relaxed = program.solve(deadline)
    if relaxed is None:
        raise SolverError("even the problem in which load may be shed has no solution")
    bound = relaxed.objective
    best = dive(program, switches, relaxed, HARM_GAP * bound, deadline)
    until = deadline.share(SHARE_OF_TIME)
    while best is None or not _is_near(best, bound):
        result = workspace.solve_milp(best and best.values, HARM_GAP / 2, until if best else deadline)
        bound = max(bound, result.bound)
        if result.point is None:
            break
        workspace.hold(result.point.values, workspace.whole)
        exact = program.solve(deadline)
        settled = exact and dive(program, switches, exact, 0.0, deadline)
        if settled and (best is None or settled.objective < best.objective):
            best = settled
        if not workspace.make_conflicts_whole(result.point.values) or not until.remaining:
            break
    if best is None:
        deadline.check()
        raise SolverError("no point of the problem in which load may be shed could be settled")
    return best, _is_near(best, bound)


def _is_near(point: Point, bound: float) -> bool:
    return point.objective - bound <= HARM_GAP * point.objective + NO_HARM
