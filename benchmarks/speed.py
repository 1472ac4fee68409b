"""islandmpc against the literal problem on SCIP: one thread each, the same gap, model building included.

python -m benchmarks.speed [--cases FOLDER] [--limit 120]

FOLDER holds paper_*.json and island_*.json, and is benchmarks/reference_cases by default. Cases from a
closed-loop week are always added.
"""

import argparse
from pathlib import Path
from statistics import geometric_mean

from benchmarks import cases
from benchmarks.measuring import Solved, measure, with_islandmpc, with_scip

SLACK = 2e-5  # the references' own accuracy


def agrees(case: cases.Case, ours: Solved, theirs: Solved) -> bool:
    """Our bound and objective enclose the optimum: the case's own if it has one, else SCIP's.

    At its default tolerances SCIP can end 2e-4 below a known optimum.
    """
    assert ours.objective is not None and ours.bound is not None
    known = case.expected or {"objective_at_least": theirs.bound, "objective_at_most": theirs.objective}
    at_least, at_most = known["objective_at_least"], known["objective_at_most"]
    slack = SLACK * max(ours.objective, 1)
    return at_least <= ours.objective + slack and (at_most is None or ours.bound <= at_most + slack)


def compare(title: str, family: list[cases.Case], limit_s: float) -> None:
    problems = [(case.site, case.request) for case in family]
    (ours, our_memory), (theirs, their_memory) = (
        measure(s, problems, limit_s) for s in (with_islandmpc, with_scip)
    )
    print(f"\n{title}: {len(family)} cases")
    for name, results, memory in (("islandmpc", ours, our_memory), ("SCIP", theirs, their_memory)):
        seconds, unsolved = (
            [result.seconds for result in results],
            sum(r.status != "optimal" for r in results),
        )
        print(
            f"  {name:10} geometric mean {geometric_mean(seconds):.3f} s, worst {max(seconds):.2f} s, "
            f"peak {memory:.0f} MiB, not optimal {unsolved}"
        )
    ratios = [their.seconds / our.seconds for our, their in zip(ours, theirs, strict=True)]
    disagreeing = [
        case.name for case, *both in zip(family, ours, theirs, strict=True) if not agrees(case, *both)
    ]
    print(
        f"  ratio {geometric_mean(ratios):.1f}, least {min(ratios):.1f}; disagreeing: {disagreeing}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, default=cases.REFERENCE_CASES)
    parser.add_argument("--limit", type=float, default=120.0, help="seconds for one solve")
    arguments = parser.parse_args()
    for pattern in ("paper_*", "island_*"):
        compare(pattern, cases.from_files(arguments.cases, pattern), arguments.limit)
    compare("closed loop", list(cases.from_closed_loop()), arguments.limit)


if __name__ == "__main__":
    main()
