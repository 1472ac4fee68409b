"""Why each generator is on or off: solve again with its first switch reversed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from solver_core.deadline import Deadline
from solver_core.explanation.comparison import compare
from solver_core.explanation.documents import Why
from solver_core.explanation.obligations import obligation, why
from solver_core.explanation.past import PastDecision
from solver_core.explanation.wording import on_or_off
from solver_core.optimisation.solver import NoPlanError, solve
from solver_core.plan.plan import Plan


def explain(past: PastDecision, plan: Plan, columns: Sequence[int], deadline: Deadline) -> Iterator[Why]:
    """Yield the reason for each generator in `columns`. Their solves share the time until `deadline`."""
    for done, column in enumerate(columns):
        yield obligation(past, column) or _reverse(
            past, plan, column, deadline.share(1 / (len(columns) - done))
        )


def _reverse(past: PastDecision, plan: Plan, column: int, deadline: Deadline) -> Why:
    reversed_on = not plan.commitment[0, column]
    plant = replace(plan.problem.plant, first_switch=(column, reversed_on))
    try:
        other = solve(replace(plan.problem, plant=plant), deadline)
    except NoPlanError as error:
        unknown = f"; with it {on_or_off(reversed_on)} there is no plan to compare with, as {error}"
        return why(past, column, "undetermined", unknown)
    return compare(past, column, plan, other)
