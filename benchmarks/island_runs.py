"""The plants and periods of the islands benchmark."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from solver_core.history.documents import Samples
from solver_core.simulation.closed_loop import simulate
from solver_core.simulation.documents import PlantSettings
from solver_core.simulation.metrics import Metrics, Trace, measure
from solver_core.simulation.record import StudyHistory
from solver_core.simulation.runs import Run
from solver_core.site.site import Site

STEPS = 672
PLANTS = Path(__file__).parent / "plants"


class Island(NamedTuple):
    name: str
    plant: str
    data: str
    first_day: str
    """From midnight, as the file stamps it."""
    soc: float = 0.5


ISLANDS = [
    Island("Chevak, winter", "chevak", "chevak_winter", "2017-02-14"),
    Island("Chevak, summer", "chevak", "chevak_summer", "2017-06-22"),
    Island("St Mary's", "st_marys", "st_marys", "2016-08-01"),
    Island("Ouessant", "ouessant", "ouessant", "2016-05-01"),
    Island("Rye", "rye", "rye_generation_and_load", "2020-10-21"),
    Island("Fontana", "fontana", "fontana_homes", "2017-03-01"),
    Island("Aargau", "aargau", "aew_b", "2019-03-04"),
    Island("El Espino", "espino", "el_espino", "2016-06-01", soc=0.75),
]
OTHER_PERIODS = [
    Island("Chevak", "chevak", "chevak_year", "2017-04-26"),
    Island("Chevak", "chevak", "chevak_year", "2017-11-20"),
    Island("St Mary's", "st_marys", "st_marys", "2016-09-20"),
    Island("Ouessant", "ouessant", "ouessant", "2016-09-10"),
    Island("Rye", "rye", "rye_generation_and_load", "2020-04-01"),
    Island("Rye", "rye", "rye_generation_and_load", "2020-08-15"),
    Island("Fontana", "fontana", "fontana_homes", "2016-09-10"),
    Island("Fontana", "fontana", "fontana_homes", "2016-11-01"),
    Island("Aargau", "aargau", "aew_b", "2019-10-10"),
    Island("El Espino", "espino", "el_espino", "2016-11-01", soc=0.75),
    Island("GEFCom solar", "gefcom_solar", "gefcom_solar", "2012-08-15"),
    Island("GEFCom wind", "gefcom_wind", "gefcom_wind", "2010-03-01"),
]


def run_of(island: Island, folder: Path, steps: int = STEPS) -> Run:
    site = Site.model_validate_json(plant_file(island, folder).read_bytes())
    table = pd.read_csv(data_file(island.data, folder), index_col=0)
    # Chevak's files call its load by two names.
    table = table if set(site.series) <= set(table) else table.rename(columns={"load": "village"})
    stamps = pd.to_datetime(table.index, utc=True)
    start = stamps[table.index.str.startswith(island.first_day)][0].to_pydatetime()
    times, rows = np.unique(
        stamps.tz_localize(None).to_numpy("datetime64[s]").astype(float), return_index=True
    )
    samples = {series: Samples(times, table[series].to_numpy(float)[rows]) for series in site.series}
    record = StudyHistory.of(site, samples, start, steps)
    return Run(site=site, record=record, plant=PlantSettings(soc=island.soc), meters_available_power=True)


def measured(run: Run) -> Metrics:
    threadpool_limits(1)
    return measure(Trace.of(run, simulate(run).steps))


def plant_file(island: Island, folder: Path) -> Path:
    """One in the folder, or in its `islands`, goes before the one shipped."""
    return _found(f"{island.plant}.json", folder, folder / "islands", PLANTS)


def data_file(name: str, folder: Path) -> Path:
    return _found(f"{name}.csv", folder, folder / "data", folder.resolve().parent / "data")


def _found(name: str, *folders: Path) -> Path:
    for folder in folders:
        if (folder / name).is_file():
            return folder / name
    raise SystemExit(f"{name} is not in {folders[0]}. Name the folder that holds the measured data.")
