"""The best checked plan and the best proven bound."""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.optimisation.relaxation import Relaxation
from solver_core.optimisation.solution import relative_gap, target_gap
from solver_core.plan.plan import Plan

SAME_POINT = 1e-10


class Incumbent(NamedTuple):
    plan: Plan
    values: Array


class BestFound:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._problem = relaxation, relaxation.workspace.problem
        self.best: Incumbent | None = None
        self.bound = 0.0

    @property
    def incumbent(self) -> Incumbent:
        assert self.best is not None
        return self.best

    @property
    def gap(self) -> float:
        return relative_gap(self._problem, self.incumbent.plan.objective, self.bound)

    @property
    def is_closed(self) -> bool:
        return self.best is not None and self._certifies(self.best.plan)

    def raise_bound(self, per_unit: float) -> None:
        self.bound = max(self.bound, per_unit * self._problem.cost_base)

    def offer(self, values: Array | None, tidier: bool = False) -> bool:
        """Keep this point if its plan passes the check and is the best so far. A `tidier` one wins ties."""
        if values is None:
            return False
        if self.best is not None and np.abs(values - self.best.values).max() < SAME_POINT:
            return True
        workspace = self._relaxation.workspace
        plan = workspace.plan_at(values)
        is_kept = (self.best is None or self._prefers(plan, self.best.plan, tidier)) and workspace.admits(
            plan
        )
        if is_kept:
            self.best = Incumbent(plan, values)
        return is_kept

    def restart_from(self, values: Array) -> None:
        """Put this point in place of the best one, which tighter limits have ruled out."""
        self.best = None
        self.offer(values)

    def _prefers(self, plan: Plan, other: Plan, tidier: bool) -> bool:
        """Among certified plans, and those of all but equal risk, the lower expected cost wins."""
        precision = self._relaxation.precision
        if self._certifies(plan) != self._certifies(other):
            return self._certifies(plan)
        alike = abs(plan.objective - other.objective) <= precision * other.objective
        if alike or (self._certifies(plan) and self._problem.control.alpha < 1):
            return plan.expected_cost <= other.expected_cost * (1 + tidier * precision)
        return plan.objective < other.objective

    def _certifies(self, plan: Plan) -> bool:
        return relative_gap(self._problem, plan.objective, self.bound) <= target_gap(self._problem)
