"""Speed of reading and averaging history: `python benchmarks/import_speed.py`.

Reads a made-up year of one-minute data in several spellings. Each time is also given as a ratio to pandas
reading the ISO file with its layout known, and each result is checked against the data that was written.
"""

import argparse
import io
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from solver_core.history.averaging import average_onto_steps
from solver_core.history.csv_import.reader import read_csv
from solver_core.history.documents import Samples
from solver_core.site.site import Site

SERIES = ["town", "harbour", "school"]
SITE = Site.model_validate(
    {
        "power_unit": "kW",
        "timezone": "Europe/Oslo",
        "generators": [{"id": "diesel", "p_max": 1000}],
        "loads": [{"id": name} for name in SERIES],
    }
)
POLL_SAMPLES = 40_000


def made_up_log(days: int) -> pd.DataFrame:
    stamps = pd.date_range("2023-01-01", periods=1440 * days, freq="min", tz="UTC", name="time")
    values = np.random.default_rng(0).uniform(0, 500, (len(stamps), len(SERIES) + 2)).round(2)
    return pd.DataFrame(values, index=stamps, columns=[*SERIES, "volts", "hertz"])


def spellings(log: pd.DataFrame) -> dict[str, bytes]:
    local = log.tz_convert(SITE.timezone).tz_localize(None)
    return {
        "ISO stamps with offsets": log.to_csv().encode(),
        "local, day first, decimal commas": local.to_csv(
            sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"
        ).encode(),
        "local, AM and PM, UTF-16": local.to_csv(sep="\t", date_format="%m/%d/%Y %I:%M %p").encode("utf-16"),
        "seconds since 1970": log.set_axis(pd.Index(seconds(log).astype(int), name="time")).to_csv().encode(),
    }


def seconds(log: pd.DataFrame) -> np.ndarray:
    return (log.index - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()


def best_time(work: Callable[[], object], runs: int) -> float:
    return min(timeit.repeat(work, number=1, repeat=runs))


def check(content: bytes, log: pd.DataFrame) -> None:
    samples = read_csv(content, SITE).samples
    for name in SERIES:
        np.testing.assert_array_equal(samples[name], [seconds(log), log[name]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    log = made_up_log(arguments.days)
    files = spellings(log)
    plain = next(iter(files.values()))
    pandas_s = best_time(lambda: pd.read_csv(io.BytesIO(plain), parse_dates=["time"]), arguments.runs)
    print(f"{len(log):,} rows; pandas reads the ISO file in {pandas_s:.2f} s")
    for name, content in files.items():
        check(content, log)
        taken_s = best_time(partial(read_csv, content, SITE), arguments.runs)
        print(f"{name:36}{taken_s:6.2f} s {taken_s / pandas_s:5.1f} × pandas")
    recent = log[-POLL_SAMPLES:]
    samples = Samples(seconds(recent), recent["town"].to_numpy())
    average_s = best_time(lambda: average_onto_steps(samples, recent.index[-1], len(recent) // 30, 30), 20)
    print(f"averaging {len(recent):,} samples onto steps: {1000 * average_s:.1f} ms")


if __name__ == "__main__":
    main()
