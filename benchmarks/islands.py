"""The controller at its defaults on real islands: `python benchmarks/islands.py FOLDER`.

Each run is 672 steps of measured load and weather, through the code that answers polls, beside the plants'
usual rules and hindsight. docs/studies.md gives the method and names the data.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from app.service.settings import usable_cores
from app.studies.inputs import control_changes
from benchmarks.island_runs import ISLANDS, OTHER_PERIODS, STEPS, Island, run_of
from solver_core.simulation.baselines import rule_candidates
from solver_core.simulation.closed_loop import simulate, steps_of
from solver_core.simulation.documents import Step
from solver_core.simulation.metrics import Trace, measure
from solver_core.simulation.runs import Hindsight, Run

# A rule's setting counts only if it breaks a limit in no more steps than this.
MOST_RULE_VIOLATIONS = 2


class Score(NamedTuple):
    cost: float
    violations: int

    def __str__(self) -> str:
        return f"{self.cost:,.0f}" + (f" ({self.violations})" if self.violations else "")


class Result(NamedTuple):
    controller: Score
    seconds: list[float]
    optimal: int
    rules: dict[str, Score]
    hindsight: Score

    @property
    def best_rule(self) -> Score:
        """Of load following and cycle charging, which plants have as standard."""
        return min(score for name, score in self.rules.items() if name != "combined dispatch")


def score(run: Run, steps: list[Step]) -> Score:
    metrics = measure(Trace.of(run, steps))
    return Score(metrics.total_cost, metrics.violating_steps)


def controlled(run: Run) -> tuple[list[Step], list[float]]:
    """The steps, and the seconds that each took from the poll to the plant's response."""
    steps, ends = [], [time.perf_counter()]
    for step, _ in steps_of(run):
        steps.append(step)
        ends.append(time.perf_counter())
    return steps, np.diff(ends).tolist()


def best_of_each_rule(run: Run) -> dict[str, Score]:
    tried: dict[str, list[Score]] = {}
    for rule in rule_candidates():
        steps = simulate(run.model_copy(update={"controller": rule})).steps
        tried.setdefault(rule.name, []).append(score(run, steps))
    return {
        name: min(scores, key=lambda each: (max(each.violations, MOST_RULE_VIOLATIONS), each.cost))
        for name, scores in tried.items()
    }


def result_on(island: Island, arguments: argparse.Namespace) -> Result:
    threadpool_limits(1)
    run = run_of(island, arguments.folder)
    run = run.model_copy(
        update={
            "site": run.site.with_control(control_changes(arguments.control)),
            "seed": arguments.seed,
            "meters_available_power": not arguments.delivered,
        }
    )
    steps, seconds = controlled(run)
    return Result(
        controller=score(run, steps),
        seconds=seconds,
        optimal=sum(step.status == "optimal" for step in steps),
        rules=best_of_each_rule(run),
        hindsight=score(run, simulate(run.model_copy(update={"controller": Hindsight()})).steps),
    )


def print_table(islands: list[Island], results: list[Result]) -> None:
    def row(*cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |")

    def mean_ratio(scores: list[Score]) -> str:
        ratios = [own.cost / result.best_rule.cost for own, result in zip(scores, results, strict=True)]
        return f"{np.exp(np.log(ratios).mean()):.3f}"

    names = list(results[0].rules)
    row("Island", "From", *map(str.capitalize, names), "islandmpc", "Over the best rule", "Hindsight")
    row(*["---"] * (len(names) + 5))
    for island, result in zip(islands, results, strict=True):
        ratio = f"{result.controller.cost / result.best_rule.cost:.3f}"
        row(island.name, island.first_day, *result.rules.values(), result.controller, ratio, result.hindsight)
    row(
        "Geometric mean, over the best rule",
        "",
        *(mean_ratio([result.rules[name] for result in results]) for name in names),
        "",
        mean_ratio([result.controller for result in results]),
        mean_ratio([result.hindsight for result in results]),
    )
    seconds, steps = np.concatenate([result.seconds for result in results]), STEPS * len(results)
    optimal = sum(result.optimal for result in results)
    print(
        f"\nBrackets count steps with a violation: {sum(r.controller.violations for r in results)} of the "
        f"controller's {steps:,}. {optimal / steps:.2%} of its decisions were optimal. "
        f"A step took {seconds.mean():.3f} s on average, and {seconds.max():.2f} s at most."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the CSV files, or has them in data/ or ../data/")
    parser.add_argument("--other-periods", action="store_true", help="other seasons, and two more plants")
    parser.add_argument("--control", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--delivered", action="store_true", help="meter renewables after curtailment")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    islands = OTHER_PERIODS if arguments.other_periods else ISLANDS
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        print_table(islands, list(pool.map(partial(result_on, arguments=arguments), islands)))


if __name__ == "__main__":
    main()
