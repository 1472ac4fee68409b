"""How solving grows with generators, horizon, scenarios and buses, on made-up sites.

python -m benchmarks.growth [--seeds 3] [--budget 30]
"""

import argparse
from statistics import median
from typing import Any

from benchmarks.cases import made_up
from benchmarks.measuring import measure, with_islandmpc

SIZES: dict[str, dict[str, Any]] = {
    "base: 3 generators, 8 steps, 14 scenarios, 6 buses": {},
    **{f"{count} generators": {"generators": count} for count in (1, 6, 10)},
    **{
        f"{steps} steps, relaxed from 4": {"horizon": steps, "relax_commitment_from_stage": 4}
        for steps in (8, 24, 48, 96)
    },
    "50 scenarios": {"branching": [8, 3, 2]},
    "140 scenarios": {"branching": [23, 3, 2], "samples": 2000},
    **{f"{count} buses": {"buses": count} for count in (4, 20, 40)},
    "10 generators, 3 storages, 4 renewables, 20 buses": {
        "generators": 10,
        "storages": 3,
        "renewables": 4,
        "buses": 20,
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=float, default=30.0)
    parser.add_argument("--only", default="", help="run the sizes whose title holds this")
    arguments = parser.parse_args()
    print("| Size | Nodes | Latest first plan, s | Median solve, s | Optimal | Worst gap, % | Peak MiB |")
    for title, size in SIZES.items():
        if arguments.only not in title:
            continue
        family = [made_up(seed=seed, **size) for seed in range(arguments.seeds)]
        results, memory = measure(
            with_islandmpc, [(case.site, case.request) for case in family], arguments.budget
        )
        gap = max(1 - (result.bound or 0) / (result.objective or 1) for result in results)
        cells = [
            title,
            max(len(case.request["forecast"]["tree"]["nodes"]) for case in family),
            f"{max(result.first_plan_s or 0 for result in results):.2f}",
            f"{median(result.seconds for result in results):.2f}",
            f"{sum(result.status == 'optimal' for result in results)} of {len(results)}",
            f"{100 * gap:.2f}",
            f"{memory:.0f}",
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
