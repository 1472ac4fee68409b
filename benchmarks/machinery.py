"""What our compiler and search gain on plain Pyomo and HiGHS: `python -m benchmarks.machinery FOLDER`.

Each part is taken out in turn. A cell is the time without it over the time with it, as a geometric mean.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Var, quicksum
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from threadpoolctl import threadpool_limits

from benchmarks import cases
from benchmarks.island_runs import ISLANDS, run_of
from benchmarks.measuring import with_islandmpc
from solver_core.optimisation import workspace
from solver_core.optimisation.model.matrices import Matrices, compile_model
from solver_core.optimisation.search import RiskSearch
from solver_core.simulation.closed_loop import simulate
from solver_core.simulation.runs import Run

Work = Callable[[], bool]
"""Does one piece of work, and tells whether it was proven optimal."""


def built_by_pyomo(matrices: Matrices) -> None:
    """The same rows, a rule's call each. Its coefficients are ready made, which favours Pyomo."""
    model, rows = ConcreteModel(), matrices.matrix
    columns, entries, starts = rows.indices.tolist(), rows.data.tolist(), rows.indptr.tolist()
    model.x = Var(range(rows.shape[1]), bounds=(0, 1))
    model.rows = Constraint(
        np.flatnonzero(np.diff(starts)).tolist(),
        rule=lambda m, r: (
            quicksum(entries[k] * m.x[columns[k]] for k in range(starts[r], starts[r + 1])) <= 1
        ),
    )
    model.objective = Objective(expr=model.x[0])
    LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)


class PlainPyomo:
    """Stands in for `compile_model`. The time of our compiler, which it needs for the data, is refunded."""

    refund_s = 0.0

    def __call__(self, *arguments: object) -> Matrices:
        started = time.perf_counter()
        matrices = compile_model(*arguments)
        PlainPyomo.refund_s += time.perf_counter() - started
        built_by_pyomo(matrices)
        return matrices


@contextmanager
def plain_highs() -> Iterator[None]:
    """Rounds of the MILP with tangents, which HiGHS needs for quadratic costs, and nothing before them."""
    with patch.object(RiskSearch, "begin"):
        yield


VARIANTS: dict[str, Callable[[], AbstractContextManager]] = {
    "Plain Pyomo": lambda: patch.object(workspace, "compile_model", PlainPyomo()),
    "Plain HiGHS": plain_highs,
    "No short branch and bound": lambda: patch.object(RiskSearch, "_branch_briefly"),
}


def solved(case: cases.Case, limit_s: float) -> bool:
    return with_islandmpc(case.site, case.request, limit_s).status == "optimal"


def controlled(run: Run) -> bool:
    return all(step.status == "optimal" for step in simulate(run).steps)


def timed(work: Work, variant: Callable[[], AbstractContextManager]) -> tuple[float, bool]:
    with variant():
        PlainPyomo.refund_s, started = 0.0, time.perf_counter()
        is_optimal = work()
        return time.perf_counter() - started - PlainPyomo.refund_s, is_optimal


def print_row(title: str, pieces: list[Work]) -> None:
    results = np.array([[timed(each, v) for v in (nullcontext, *VARIANTS.values())] for each in pieces])
    seconds, optimal = results[..., 0], results[..., 1].sum(axis=0)
    cells = [f"{geometric_mean(seconds[:, 0]):.3f} ({optimal[0]:.0f})"]
    cells += [
        f"{geometric_mean(column / seconds[:, 0]):.2f} ({count:.0f})"
        for column, count in zip(seconds.T[1:], optimal[1:], strict=True)
    ]
    print(f"| {len(pieces)} {title} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the islands' data")
    parser.add_argument("--long-trees", type=int, default=4)
    given = parser.parse_args()
    threadpool_limits(1)
    references = [partial(solved, case, 30.0) for case in cases.from_files(cases.REFERENCE_CASES, "[pi]*")]
    for variant in VARIANTS.values():
        timed(references[0], variant)
    print(f"| Work (proven optimal) | Seconds | {' | '.join(VARIANTS)} |\n|---|---|---|---|---|")
    print_row("reference cases", references)
    print_row("islands, 24 steps each", [partial(controlled, run_of(i, given.folder, 24)) for i in ISLANDS])
    trees = [cases.made_up(seed=seed, lookahead_hours=0) for seed in range(given.long_trees)]
    print_row("long trees, 10 s at most", [partial(solved, case, 10.0) for case in trees])


if __name__ == "__main__":
    main()
