"""Runs a solver on cases in a fresh process, so that its peak memory is its own."""

import multiprocessing
import os
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

Json = dict[str, Any]


class Solved(NamedTuple):
    seconds: float
    status: str
    objective: float | None
    bound: float | None
    first_plan_s: float | None = None
    nodes: int = 0


Solver = Callable[[Json, Json, float], Solved]


def with_islandmpc(site: Json, request: Json, limit_s: float) -> Solved:
    """Its time runs from the tree to the checked plan or, if the request brings no tree, from the history."""
    from datetime import UTC, datetime

    from solver_core import Outcome, Poll, Site
    from solver_core.deadline import Deadline
    from solver_core.decision.planning import decide
    from solver_core.decision.situation import situate
    from solver_core.history.stamps import samples_of

    def seconds(outcome: Outcome) -> float:
        return outcome.timing.solve_s if poll.forecast else outcome.timing.total_s

    plant, poll, now = Site.model_validate(site), Poll.model_validate(request), datetime.now(UTC)
    situation = situate(plant, poll, samples_of(plant, poll.history) if poll.history else {}, now=now)
    reports: list[float] = []
    outcome = decide(situation, Deadline.after(limit_s), report=lambda best: reports.append(seconds(best)))
    first_plan_s = min(reports, default=seconds(outcome))
    nodes = len(outcome.plan.nodes) if outcome.plan else 0
    return Solved(seconds(outcome), outcome.status, outcome.objective, outcome.bound, first_plan_s, nodes)


def with_scip(site: Json, request: Json, limit_s: float) -> Solved:
    from benchmarks.literal_model import solve_literally

    started = time.perf_counter()
    gap = (site.get("control", {}) | request.get("control", {})).get("gap", 1e-3)
    result = solve_literally(site, request, gap, limit_s)
    return Solved(time.perf_counter() - started, *result)


def measure(
    solver: Solver, problems: Sequence[tuple[Json, Json]], limit_s: float
) -> tuple[list[Solved], float]:
    """The results, and the process's peak memory in MiB."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_solve_all, solver, problems, limit_s).result()


def _solve_all(
    solver: Solver, problems: Sequence[tuple[Json, Json]], limit_s: float
) -> tuple[list[Solved], float]:
    nodes = [{"parent": None, "probability": 1}, {"parent": 0, "probability": 1, "values": {"d": 1}}]
    generator = {"id": "g", "p_min": 0, "p_max": 2}
    warm_up = {"generators": {"g": {"on": True}}, "forecast": {"tree": {"nodes": nodes}}}
    solver({"power_unit": "pu", "generators": [generator], "loads": [{"id": "d"}]}, warm_up, limit_s)
    results = [solver(site, request, limit_s) for site, request in problems]
    # getrusage would count the parent's memory too.
    return results, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
