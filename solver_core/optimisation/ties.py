"""Among plans of the best one's risk, finds one of low expected cost."""

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.optimisation.relaxation import Relaxation
from solver_core.optimisation.solution import target_gap
from solver_core.optimisation.standings import Standings
from solver_core.optimisation.switches import SETTLED

# With this few switches, ties are broken by a short MILP. With more, needless caps and generators are sought.
FEW_SWITCHES = 48
TIE_NODES = 100
MOST_TIE_ROUNDS = 3
MOST_TRIAL_STOPS = 8


def break_ties(relaxation: Relaxation, standings: Standings) -> None:
    """This caps the risk in the program for good, so it comes last."""
    workspace, problem = relaxation.workspace, relaxation.workspace.problem
    ceiling = standings.incumbent.plan.objective / problem.cost_base * (1 + 1e-9) + 1e-9
    workspace.program.set_bounds(np.flatnonzero(relaxation.risk), np.array([-np.inf]), np.array([ceiling]))
    _tidy(relaxation, standings, standings.incumbent.values)
    if len(workspace.whole) > FEW_SWITCHES:
        _lift_needless_caps(relaxation, standings)
        _stop_needless_generators(relaxation, standings)
        return
    for _ in range(MOST_TIE_ROUNDS):
        start, gap = standings.incumbent.values, target_gap(problem) / 2
        point = workspace.solve_milp(start, gap, relaxation.deadline, TIE_NODES).point
        if point is None:
            return
        _tidy(relaxation, standings, point.values)
        if not (workspace.make_conflicts_whole(point.values) | relaxation.add_tangents(point.values)):
            return


def _tidy(relaxation: Relaxation, standings: Standings, values: Array) -> bool:
    """Offer the point of least expected cost with these settled switches. False if it is not taken."""
    relaxation.workspace.hold_settled(values)
    return standings.offer(relaxation.dived(relaxation.expected, patience=np.inf), tidier=True)


def _lift_needless_caps(relaxation: Relaxation, standings: Standings) -> None:
    """A cap that only binds outside the risky tail costs no risk, so the search may have left it anywhere."""
    workspace, values = relaxation.workspace, standings.incumbent.values
    uncapped = workspace.matrices.family("uncapped").column
    if len(capped := uncapped[values[uncapped] < SETTLED]):
        workspace.hold_settled(values)
        workspace.release(capped)
        standings.offer(relaxation.dived(relaxation.expected, patience=0.0), tidier=True)


def _stop_needless_generators(relaxation: Relaxation, standings: Standings) -> None:
    """Try without the commitments that the relaxation has no use for: all at once, else one by one."""

    def tidy_without(columns: Indices) -> bool:
        values = standings.incumbent.values.copy()
        values[columns] = 0.0
        return _tidy(relaxation, standings, values)

    workspace, commitments = relaxation.workspace, relaxation.workspace.switches.commitments
    running = commitments[standings.incumbent.values[commitments] > 0.5]
    if not len(running):
        return
    workspace.hold_settled(standings.incumbent.values)
    workspace.release(running)
    relaxed = workspace.program.solve(relaxation.deadline)
    needless = running[relaxed.values[running] < SETTLED] if relaxed else running[:0]
    if len(needless) and not tidy_without(needless) and len(needless) > 1:
        for column in needless[:MOST_TRIAL_STOPS]:
            tidy_without(np.array([column]))
