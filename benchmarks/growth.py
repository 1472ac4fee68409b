"""How solving grows with generators, horizon, scenarios and buses, on made-up sites.

python -m benchmarks.growth [--long-trees] [--seeds 3] [--budget 10]

The sites leave `control` at its defaults. With --long-trees they have the paper's tree and no look-ahead.
"""

import argparse
from statistics import median
from typing import Any

from benchmarks.cases import made_up
from benchmarks.measuring import measure, with_islandmpc

Sizes = dict[str, dict[str, Any]]
PLANTS: Sizes = {
    "Base: 3 generators, 2 storages, 2 renewables, 6 buses": {},
    **{f"Generators: {count}": {"generators": count} for count in (1, 6, 10)},
    **{f"Buses: {count}": {"buses": count} for count in (20, 40)},
    "10 generators, 3 storages, 4 renewables, 20 buses": {
        "generators": 10,
        "storages": 3,
        "renewables": 4,
        "buses": 20,
    },
}
SHORT_TREES: Sizes = {
    **{f"`horizon` {steps}": {"horizon": steps} for steps in (2, 4)},
    "50 scenarios": {"branching": [48]},
    "`lookahead_hours` 168": {"lookahead_hours": 168},
}
LONG_TREES: Sizes = {
    **{
        f"{steps} steps, relaxed from stage 4": {"horizon": steps, "relax_commitment_from_stage": 4}
        for steps in (8, 24, 96)
    },
    "50 scenarios": {"branching": [8, 3, 2]},
    "140 scenarios": {"branching": [23, 3, 2], "samples": 2000},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long-trees", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=float, default=10.0)
    parser.add_argument("--only", default="", help="run the sizes whose title holds this")
    arguments = parser.parse_args()
    print("| Size | Nodes | Latest first plan, s | Median solve, s | Optimal | Worst gap, % | Peak MiB |")
    base: dict[str, Any] = {"lookahead_hours": 0} if arguments.long_trees else {"with_history": True}
    for title, size in (PLANTS | (LONG_TREES if arguments.long_trees else SHORT_TREES)).items():
        if arguments.only not in title:
            continue
        family = [made_up(seed=seed, **base, **size) for seed in range(arguments.seeds)]
        results, memory = measure(
            with_islandmpc, [(case.site, case.request) for case in family], arguments.budget
        )
        gap = max(1 - (result.bound or 0) / (result.objective or 1) for result in results)
        cells = [
            title,
            max(result.nodes for result in results),
            f"{max(result.first_plan_s or 0 for result in results):.2f}",
            f"{median(result.seconds for result in results):.2f}",
            f"{sum(result.status == 'optimal' for result in results)} of {len(results)}",
            f"{100 * gap:.2f}",
            f"{memory:.0f}",
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
