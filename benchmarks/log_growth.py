"""What a growing log costs: the time of a page and of a week's chart, and the storage of a site-year.

    python -m benchmarks.log_growth [--database-url postgresql://USER@HOST/DATABASE]

The logs are filled with copies of real decisions, made by the simulated gateway on synthetic data.
Ten years take about 2 GB of temporary space.
"""

import argparse
import statistics
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import psutil
from sqlalchemy import Connection, create_engine, insert, make_url

from app.example_sites import EXAMPLE_NAMES, example_site
from app.storage import runs, samples, sites
from app.storage.database import Database
from app.storage.migrate import open_database
from app.storage.runs import DETAILS, LoggedRun
from app.storage.tables import decision_details, decisions
from app.storage.thinning import Thinner
from app.studies.simulated_gateway import drive
from benchmarks.live_server import LiveServer, is_idle, wait_until
from solver_core.simulation.synthetic import synthetic_history

END, STEP = datetime(2025, 3, 1, tzinfo=UTC), timedelta(minutes=30)
MONTH, YEAR, TEN_YEARS = 1440, 17_520, 175_200
BATCH = 2000
TIMED_SITE = "village"
QUESTIONS = {
    "first page of the list": ("decisions", {}),
    "a page three weeks back": ("decisions", {"to": (END - timedelta(weeks=3)).isoformat()}),
    "list of a status that never occurs": ("decisions", {"status": "emergency"}),
    "a week's chart": ("timeline", {"days": 7}),
    "the site's summary": ("summary", {}),
}


@contextmanager
def scratch_database(server_url: str | None, folder: Path) -> Iterator[str]:
    name = f"islandmpc_benchmark_{uuid.uuid4().hex}"
    if server_url is None:
        yield f"sqlite:///{folder / name}.db"
        return
    url = make_url(server_url).set(drivername="postgresql+psycopg")
    engine = create_engine(url, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


def real_runs(folder: Path, names: list[str], count: int) -> dict[str, list[LoggedRun]]:
    """By example site. The first poll is left out, since it alone carries weeks of history."""
    url, found = f"sqlite:///{folder / 'real.db'}", {}
    with LiveServer(folder, database_url=url, workers=1) as server, closing(Database(url)) as database:
        for name in names:
            site, start = example_site(name), END - (count + 1) * STEP
            drive(
                server.client,
                name,
                site,
                synthetic_history(site, start - MONTH * STEP, MONTH + count + 1),
                start,
                END,
            )
            steps = [END - back * STEP for back in range(count, 0, -1)]
            found[name] = [
                database.transact(partial(runs.last_up_to, site_id=name, step=step)) for step in steps
            ]
    return found


def fill(database: Database, name: str, originals: list[LoggedRun], steps: int) -> None:
    """The site, with its history and a decision for each of the steps before `END`."""
    site, start = example_site(name), END - steps * STEP
    database.transact(partial(sites.save, site_id=name, site=site, key_name=None))
    history = synthetic_history(site, start, steps)
    caps = {unit.id: history[unit.series] for unit in site.renewables if unit.wind_curve is None}
    database.transact(partial(samples.merge, site_id=name, new=history))
    database.transact(partial(samples.merge, site_id=name, new=caps, kind="cap"))
    for first in range(0, steps, BATCH):
        indices = range(first, min(first + BATCH, steps))
        copies = [moved(originals[index % len(originals)], start + index * STEP) for index in indices]
        database.transact(partial(write_all, copies=copies))


def moved(run: LoggedRun, step: datetime) -> LoggedRun:
    """Without the warning of a wrong clock, which only a simulation draws."""
    changes = {
        "id": str(uuid.uuid4()),
        "valid_from": step,
        "valid_until": step + STEP,
        "made_at": step,
        "warnings": [warning for warning in run.decision.warnings if warning.code != "clock_skew"],
    }
    return replace(run, decision=run.decision.model_copy(update=changes), idempotency_key=step.isoformat())


def write_all(connection: Connection, copies: list[LoggedRun]) -> None:
    connection.execute(insert(decisions), [runs.decision_row(run) for run in copies])
    details = [{"id": run.decision.id} | {name: getattr(run, name) for name in DETAILS} for run in copies]
    connection.execute(insert(decision_details), details)


def bytes_in_use(database: Database) -> int:
    """Without what is free for new rows. SQLite counts that; PostgreSQL has to give it back first."""
    with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        if database.file is None:
            connection.exec_driver_sql("VACUUM FULL")
            return connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one()
        pages, free, size = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
            for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * size


def report_storage(server_url: str | None, folder: Path, real: dict[str, list[LoggedRun]]) -> None:
    print(f"Storage of a site-year, from a month\n{'site':<10}{'whole':>10}{'thinned':>10}")
    for name, originals in real.items():
        with scratch_database(server_url, folder) as url, closing(open_database(url)) as database:
            empty = bytes_in_use(database)
            fill(database, name, originals, MONTH)
            whole = bytes_in_use(database)
            Thinner(database).thin(END)
            sizes = [(size - empty) * YEAR / MONTH / 1e6 for size in (whole, bytes_in_use(database))]
        print(f"{name:<10}" + "".join(f"{size:>7.0f} MB" for size in sizes))


def report_times(
    server_url: str | None, folder: Path, originals: list[LoggedRun], steps: int, repeats: int
) -> None:
    with ExitStack() as stack:
        servers = []
        for size in (MONTH, steps):
            url = stack.enter_context(scratch_database(server_url, folder))
            with closing(open_database(url)) as database:
                fill(database, TIMED_SITE, originals, size)
                database.transact(_as_autovacuum_would)
            servers.append(stack.enter_context(LiveServer(folder, database_url=url, workers=1)))
        # A log that was filled behind the server's back has its daily totals worked out first, once.
        wait_until(lambda: all(is_idle(psutil.Process(each.process.pid), 3) for each in servers), 900)
        print(f"\nMedian of {repeats}, in turn\n{'decisions':<36}{MONTH:>12,}{steps:>12,}{'ratio':>8}")
        for label, question in QUESTIONS.items():
            rounds = [[seconds_for(server, *question) for server in servers] for _ in range(repeats)]
            small, large = map(statistics.median, zip(*rounds, strict=True))
            print(f"{label:<36}{1000 * small:>9.1f} ms{1000 * large:>9.1f} ms{large / small:>8.2f}")


def _as_autovacuum_would(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("ANALYZE")


def seconds_for(server: LiveServer, route: str, query: dict) -> float:
    began = time.perf_counter()
    server.client.get(f"/v1/sites/{TIMED_SITE}/{route}", params=query).raise_for_status()
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--database-url", help="A PostgreSQL server on which it may make and drop databases.")
    parser.add_argument("--decisions", type=int, default=TEN_YEARS, help="In the large log.")
    parser.add_argument("--polls", type=int, default=48, help="Real decisions to copy, for each site.")
    parser.add_argument("--repeats", type=int, default=41)
    parser.add_argument("--only", choices=("storage", "times"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        real = real_runs(
            folder, [TIMED_SITE] if options.only == "times" else list(EXAMPLE_NAMES), options.polls
        )
        if options.only != "times":
            report_storage(options.database_url, folder, real)
        if options.only != "storage":
            report_times(options.database_url, folder, real[TIMED_SITE], options.decisions, options.repeats)


if __name__ == "__main__":
    main()
