"""One problem's compiled model and its LP, with the operations that all stages of the search share."""

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.deadline import Deadline
from solver_core.optimisation.highs import MilpResult, Program
from solver_core.optimisation.model.matrices import compile_model
from solver_core.optimisation.per_unit import in_per_unit
from solver_core.optimisation.switches import Switches
from solver_core.plan.check import TOLERANCE, Limit, breaches, is_physical, typical_size
from solver_core.plan.plan import Plan, plan_giving
from solver_core.plan.problem import Problem

# With more binary commitments, the search dives quickly and skips its own branching (benchmarks/growth.py).
MANY_COMMITMENTS = 400

_SLACK_OF = {
    Limit.SHED: "shed",
    Limit.SURPLUS: "surplus",
    Limit.RESERVE: "reserve_lacking",
    Limit.MINIMUM_TIME: "cut_short",
    Limit.METERED_ENERGY: "out_of_range",
}


class Workspace:
    """The state of one solve. Column values are in per-unit; plans are in the site's own units.

    If `elastic`, some limits may be broken through slack variables. `whole` lists the MILP's integer columns.
    """

    def __init__(self, problem: Problem, elastic: bool, deadline: Deadline) -> None:
        self.problem = problem
        self.matrices = compile_model(in_per_unit(problem), elastic, deadline)
        self.program = Program(self.matrices)
        self.switches = Switches(self.matrices)
        self.whole = self.switches.always_whole
        self.is_large = len(self.switches.commitments) > MANY_COMMITMENTS
        """In a large model, brief branching hardly raises the bound, and a careful dive takes seconds."""

    def release(self, columns: Indices | None = None) -> None:
        """Undo the fixing of these switches, or of all."""
        columns = self.switches.columns if columns is None else columns
        self.program.set_bounds(columns, self.matrices.lower[columns], self.matrices.upper[columns])

    def hold(self, values: Array, columns: Indices) -> None:
        """Fix these switches as they are in `values`, and release the rest."""
        self.release()
        self.program.fix(columns, values[columns].round())

    def hold_settled(self, values: Array) -> None:
        """Fix each column of `whole` that is an integer in `values`, and release all other switches."""
        self.hold(values, self.whole[np.abs(values[self.whole] - values[self.whole].round()) < 1e-6])

    def solve_milp(
        self, start: Array | None, gap: float, deadline: Deadline, max_nodes: int | None = None
    ) -> MilpResult:
        """Release all switches, and solve the MILP in which the columns `whole` are integers."""
        self.release()
        return self.program.solve_milp(self.whole, start, gap, deadline, max_nodes)

    def make_conflicts_whole(self, values: Array) -> bool:
        """Add the auxiliary switches that conflict in `values` to `whole`. False if none is new."""
        conflicts = self.switches.auxiliary_conflicts(values)
        before = len(self.whole)
        self.whole = np.unique(np.concatenate([self.whole, *(conflict.columns for conflict in conflicts)]))
        return len(self.whole) > before

    def admits(self, plan: Plan) -> bool:
        """Whether the plant could follow the plan, and no violation exceeds its slack variable's bound."""
        found = breaches(plan)
        return is_physical(found) and all(self._allows(limit, excess) for limit, excess in found.items())

    def _allows(self, limit: Limit, excess: Array) -> bool:
        allowed = self.matrices.table(_SLACK_OF[limit], self.program.upper, excess.shape[1])
        if limit is Limit.MINIMUM_TIME:
            # Its slack belongs to the decision, and its breach to the steps that follow.
            allowed = allowed[self.problem.tree.parent]
        return bool((excess <= (allowed + TOLERANCE) * typical_size(self.problem, limit)).all())

    def plan_at(self, values: Array) -> Plan:
        problem, site, table = self.problem, self.problem.plant.site, self.matrices.table
        commitment = table("on", values, len(site.generators))
        commitment = np.where(problem.relaxed[:, None], commitment * (commitment > 1e-8), commitment.round())
        return plan_giving(
            problem,
            power=problem.power_base * table("power", values, len(problem.plant.dispatched)),
            commitment=commitment,
            shed=problem.power_base * table("shed", values, len(site.loads)),
            surplus=problem.power_base * table("surplus", values, len(site.generators)),
        )
