"""The LP of the risk problem: tightened with tangents and cuts, and dived in for plans."""

from solver_core.arrays import Array
from solver_core.deadline import Deadline
from solver_core.optimisation import objectives
from solver_core.optimisation.dive import dive
from solver_core.optimisation.energy_cuts import EnergyCuts
from solver_core.optimisation.highs import Point
from solver_core.optimisation.solution import NEGLIGIBLE_COST, target_gap
from solver_core.optimisation.tangents import add_tangents
from solver_core.optimisation.workspace import Workspace

# With this share of expected cost beside the risk, branches that the risk ignores stay sensible.
TIE_WEIGHT = 1e-3
MOST_REFINEMENTS = 30
MOST_CUT_ROUNDS = 10
LEAST_CUT_GAIN = 0.1  # of the gap
SHARE_FOR_CUTS = 0.2


class Relaxation:
    """`risk`, `expected` and `blend` are objectives. The last two are scaled clear of solver tolerances."""

    def __init__(self, workspace: Workspace, deadline: Deadline) -> None:
        self.workspace, self.deadline, self._program = workspace, deadline, workspace.program
        self._gap, self._horizon = target_gap(workspace.problem), workspace.problem.tree.horizon
        self.risk, expected = (
            objectives.risk(workspace.matrices),
            objectives.expected_cost(workspace.matrices),
        )
        self.expected, self.blend = expected / TIE_WEIGHT, self.risk / TIE_WEIGHT + expected
        self.precision = self._gap / 2
        """Share of the risk by which the tangents may understate it."""

    def tightened(self) -> Point | None:
        """The blend's optimum, with energy cuts for as long as they raise it and the time is not needed."""
        until, point = self.deadline.share(SHARE_FOR_CUTS), self._refined(self.blend)
        if point is None or self.workspace.switches.has_whole_commitments(point.values):
            return point
        cuts = EnergyCuts(self.workspace.matrices)
        for _ in range(MOST_CUT_ROUNDS):
            if point is None or not until.remaining or not cuts.add(self._program, point.values):
                break
            self.add_tangents(point.values)
            before, point = point, self._program.solve(self.deadline)
            if point and point.objective - before.objective < LEAST_CUT_GAIN * self._gap * point.objective:
                break
        return point

    def dived(
        self, cost: Array, patience: float, point: Point | None = None, round_up_from: float = 0.5
    ) -> Array | None:
        """A point without conflicts whose squares are all but exact. `patience` is a share of the risk."""
        self._program.minimise(cost)
        point, switches = point or self._refined(cost), self.workspace.switches
        for _ in range(MOST_REFINEMENTS):
            if point is None:
                return None
            allowance = patience / TIE_WEIGHT * self._risk_a_step(point.values)
            point = dive(self._program, switches, point, allowance, self.deadline, round_up_from)
            if point is None or not self.add_tangents(point.values):
                break
            self._program.fix(switches.commitments, point.values[switches.commitments].round())
            point = self._program.solve(self.deadline)
        return point.values if point else None

    def add_tangents(self, values: Array) -> bool:
        tolerance = self.precision * self._risk_a_step(values)
        return add_tangents(self._program, self.workspace.matrices.squares, values, tolerance)

    def _refined(self, cost: Array) -> Point | None:
        self._program.minimise(cost)
        for _ in range(MOST_REFINEMENTS):
            point = self._program.solve(self.deadline)
            if point is None or not self.add_tangents(point.values):
                break
        return point

    def _risk_a_step(self, values: Array) -> float:
        return max(float(self.risk @ values), NEGLIGIBLE_COST) / self._horizon
