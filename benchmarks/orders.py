"""What orders, quiet hours and flexible loads do on real islands: `python -m benchmarks.orders FOLDER`.

The plants and periods are those of the islands benchmark.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, time, timedelta
from pathlib import Path

from app.common.settings import usable_cores
from benchmarks.island_runs import ISLANDS, measured, run_of
from solver_core.simulation.orders import AnnouncedOrder
from solver_core.simulation.runs import Run
from solver_core.site.orders import check_orders
from solver_core.site.site import Site

DAY = timedelta(days=1)
NIGHT = [{"from": "22:00", "until": "06:00"}]
FLEXIBLE_SHARE, FLEXIBLE_HOURS, FIXED_STARTS = 0.1, 6, (0, 6, 10, 18)


def with_site(run: Run, **changes: object) -> Run:
    return run.model_copy(
        update={"site": Site.model_validate(run.site.model_dump(exclude_unset=True) | changes)}
    )


def with_outages(run: Run, notice: timedelta) -> Run:
    """The only diesel is out from 18:00 to 06:00, on the third day and every third from then on."""
    first_day, orders = run.timetable.day_of(0), []
    for day in range(2, (run.timetable.day_of(run.record.steps) - first_day).days, 3):
        begins = datetime.combine(first_day + day * DAY, time(18))
        terms = {"unit": run.site.generators[0].id, "kind": "out_of_service", "from": begins}
        orders.append(AnnouncedOrder(id=str(day), **terms, until=begins + DAY / 2, given_at=begins - notice))
    return run.model_copy(update={"orders": check_orders(run.site, orders)})


def with_quiet_nights(run: Run) -> Run:
    generators = [
        unit.model_dump(exclude_unset=True) | {"quiet_hours": NIGHT} for unit in run.site.generators
    ]
    return with_site(run, generators=generators)


def with_flexible_load(run: Run, fixed_from: int | None = None) -> Run:
    """A tenth of the load's energy on top of it, at a power that takes six hours.

    Fixed, it has just those.
    """
    energy = FLEXIBLE_SHARE * 24 * float(run.truth.of(range(run.record.steps))[1].sum(axis=1).mean())
    pump: dict[str, object] = {"id": "pump", "p_max": energy / FLEXIBLE_HOURS, "energy_per_day": energy}
    if fixed_from is not None:
        pump["hours"] = [{"from": f"{fixed_from}:00", "until": f"{fixed_from + FLEXIBLE_HOURS}:00"}]
    return with_site(run, flexible_loads=[pump])


def cases(folder: Path) -> dict[tuple[str, str], Run]:
    runs, found = {island.name: run_of(island, folder) for island in ISLANDS[-3:]}, {}
    for name in ("El Espino", "Fontana"):
        found[name, "As it is"] = run = runs[name]
        found[name, "Outages, announced a day ahead"] = with_outages(run, DAY)
        found[name, "Outages, unannounced"] = with_outages(run, timedelta(0))
        found[name, "Quiet from 22:00 to 06:00"] = with_quiet_nights(run)
    found["Aargau", "As it is"] = run = runs["Aargau"]
    found["Aargau", "A flexible tenth more"] = with_flexible_load(run)
    for hour in FIXED_STARTS:
        found["Aargau", f"The same from {hour:02}:00 to {hour + FLEXIBLE_HOURS:02}:00"] = with_flexible_load(
            run, hour
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the CSV files, or has them in data/ or ../data/")
    parser.add_argument("--only", default="", help="run the cases whose island or name holds this text")
    arguments = parser.parse_args()
    runs = {key: run for key, run in cases(arguments.folder).items() if arguments.only in " ".join(key)}
    print(
        "| Island | Case | Operating cost | Lost kWh | Undone kWh | Run hours | In quiet hours | Violations |"
    )
    print("| --- " * 8 + "|")
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        for (island, case), own in zip(runs, pool.map(measured, runs.values()), strict=True):
            print(
                f"| {island} | {case} | {own.net_operating_cost:,.0f} | {round(own.unserved_energy, 2):g} | "
                f"{own.undone_energy:.0f} | {own.run_hours:g} | {own.quiet_run_hours:g} | "
                f"{own.violating_steps} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
