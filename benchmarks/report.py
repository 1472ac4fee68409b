"""A site's report: against the simulator's totals over a month, and its time with ten years stored.

python -m benchmarks.report [--only accuracy|time]
"""

import argparse
import statistics
import tempfile
import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from app.example_sites import example_site
from app.storage.migrate import open_database
from app.studies.simulated_gateway import drive
from benchmarks.live_server import LiveServer, wait_until
from benchmarks.log_growth import END, MONTH, STEP, TEN_YEARS, TIMED_SITE, fill, real_runs
from solver_core.simulation.metrics import Trace, measure
from solver_core.simulation.synthetic import synthetic_history

PATH = f"/v1/sites/{TIMED_SITE}/report"


def accuracy(folder: Path) -> None:
    """The last poll only closes the month."""
    site, start = example_site(TIMED_SITE), END - MONTH * STEP
    query = {"from": start.isoformat(), "to": END.isoformat()}
    with LiveServer(folder, database_url=f"sqlite:///{folder / 'month.db'}", workers=1) as server:
        history = synthetic_history(site, start - MONTH * STEP, 2 * MONTH + 1)
        driven = drive(server.client, TIMED_SITE, site, history, start, END + STEP)
        wait_until(
            lambda: not server.client.get(PATH, params=query).json()["days_pending"] or time.sleep(1), 600
        )
        report = server.client.get(PATH, params=query).json()
    trace = Trace(site, driven.first, driven.steps[:-1], start)
    own, generated, renewable = (
        measure(trace),
        trace.power_of("generators").sum(),
        trace.power_of("renewables").sum(),
    )
    simulated = {"run_hours": own.run_hours, "starts": own.starts, "energy": generated * site.step_hours}
    simulated |= {"fuel": trace.fuel, "cost": own.fuel_cost}
    rows = [
        (name, sum(each[name] for each in report["generators"].values()), value)
        for name, value in simulated.items()
    ]
    simulated = {"renewable_share": renewable / (renewable + generated), "curtailed": own.curtailed_energy}
    rows += [
        (name, report[name], value) for name, value in (simulated | {"unserved": own.unserved_energy}).items()
    ]
    print("| Figure | Report | Simulator |\n|---|---|---|")
    for name, reported, value in rows:
        print(f"| {name} | {reported:,.6g} | {value:,.6g} |")
    print(f"The old rule: {report['old_rule']}")


def timing(folder: Path) -> None:
    url, originals = f"sqlite:///{folder / 'years.db'}", real_runs(folder, [TIMED_SITE], 48)[TIMED_SITE]
    with closing(open_database(url)) as database:
        fill(database, TIMED_SITE, originals, TEN_YEARS)
    query, seconds = {"from": (END - timedelta(days=365)).isoformat(), "to": END.isoformat()}, []
    with LiveServer(folder, database_url=url, workers=1) as server:
        for _ in range(12):
            began = time.perf_counter()
            hours = server.client.get(PATH, params=query, timeout=300).raise_for_status().json()["hours"]
            seconds.append(time.perf_counter() - began)
    later = f"median {statistics.median(seconds[1:]):.2f} s, slowest {max(seconds[1:]):.2f} s"
    print(f"{hours:,.0f} hours of ten years: {seconds[0]:.1f} s before any day is kept; then {later}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("accuracy", "time"))
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        if only != "time":
            accuracy(Path(folder))
        if only != "accuracy":
            timing(Path(folder))


if __name__ == "__main__":
    main()
