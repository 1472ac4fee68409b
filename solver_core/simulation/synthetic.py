"""Made-up load and weather for any site, for demonstrations and tests. Importing this is quick."""

import zlib
from datetime import datetime

import numpy as np

from solver_core.arrays import Array
from solver_core.history.documents import Samples
from solver_core.site.clock import step_holding
from solver_core.site.site import Site
from solver_core.site.units import Load, Renewable

WAVES = 200  # cosines summed for each noise signal
MEAN_LOAD_SHARE = 0.48  # of the generators' ratings
WIND_SCALE = 6.4  # m/s; Rayleigh's parameter, for a mean of 8
SUNRISE, SUNSET = 6.0, 18.5
# Daily load profiles: multiples of the mean load at these local hours.
HOURS = (0, 3, 5, 8, 12, 15, 18.5, 21, 24)
WORKDAY_LOAD = (0.84, 0.74, 0.76, 1.08, 1.08, 1.02, 1.28, 1.12, 0.84)
WEEKEND_LOAD = (0.86, 0.75, 0.73, 0.88, 1.04, 0.98, 1.2, 1.1, 0.84)


def synthetic_history(site: Site, start: datetime, steps: int, seed: int = 0) -> dict[str, Samples]:
    """A sample a step for each of the site's series, before `scale`, from the step that holds `start`.

    A value depends only on the site, the seed and its own time, so a later call continues an earlier one.
    """
    times = step_holding(site, start).timestamp() + 60.0 * site.step_minutes * np.arange(steps)
    weather = _Weather(site, times + 30.0 * site.step_minutes, seed)
    values = {}
    for series, mean in _mean_loads(site).items():
        values[series] = mean * weather.demand(series)
    for renewable in site.renewables:
        values[renewable.series] = _reading(renewable, weather) / renewable.scale
    return {series: Samples(times, values[series]) for series in site.series}


class _Weather:
    """Load, wind and sun at given moments. Units of one kind share most of their weather."""

    def __init__(self, site: Site, moments: Array, seed: int) -> None:
        self.hours, self.seed = moments / 3600, seed
        local = [datetime.fromtimestamp(moment, site.zone) for moment in moments]
        self.hour_of_day = np.array([time.hour + time.minute / 60 for time in local])
        self.weekend = np.array([time.weekday() >= 5 for time in local], dtype=bool)

    def noise(self, name: str, memory_hours: float) -> Array:
        """Standard normal noise with an exponential autocorrelation. As a sum of waves, it needs no state."""
        random = np.random.default_rng([self.seed, zlib.crc32(name.encode())])
        # Equal amplitudes would leave the rare quick waves as a visible pattern.
        frequencies = np.geomspace(0.01 / memory_hours, 60.0, WAVES) * random.uniform(0.97, 1.03, WAVES)
        spectrum = frequencies / (1 + (frequencies * memory_hours) ** 2)
        amplitudes, phases = np.sqrt(2 * spectrum / spectrum.sum()), random.uniform(0, 2 * np.pi, WAVES)
        total = np.zeros(len(self.hours))
        for amplitude, frequency, phase in zip(amplitudes, frequencies, phases, strict=True):
            total += amplitude * np.cos(frequency * self.hours + phase)
        return total

    def demand(self, series: str) -> Array:
        """The load as a multiple of its mean, so about 1 on average."""
        workday, weekend = (np.interp(self.hour_of_day, HOURS, day) for day in (WORKDAY_LOAD, WEEKEND_LOAD))
        departure = 0.04 * self.noise("cold", 48) + 0.035 * self.noise(f"load {series}", 1.5)
        return np.where(self.weekend, weekend, workday) * np.exp(departure)

    def wind_speed(self, series: str) -> Array:
        speed = WIND_SCALE * np.hypot(self.noise("eastward", 60), self.noise("northward", 60))
        return speed * np.exp(0.03 * self.noise(f"gusts {series}", 1))

    def sun(self, series: str) -> Array:
        """Solar power as a share of the rating."""
        day = np.clip((self.hour_of_day - SUNRISE) / (SUNSET - SUNRISE), 0.0, 1.0)
        clearness = 1.0 + 1.2 * self.noise("clouds", 14) + 0.5 * self.noise(f"clouds {series}", 1.5)
        return (4 * day * (1 - day)) ** 1.5 * (0.15 + 0.8 / (1 + np.exp(-clearness)))


def _reading(renewable: Renewable, weather: _Weather) -> Array:
    """Wind speed for a unit with a curve, else power."""
    if renewable.wind_curve is not None:
        return weather.wind_speed(renewable.series)
    if renewable.kind == "solar":
        return renewable.p_max * weather.sun(renewable.series)
    return renewable.p_max * np.tanh((weather.wind_speed(renewable.series) / 11.5) ** 3)


def _mean_loads(site: Site) -> dict[str, float]:
    """The raw mean of each load's series. The first load is the largest."""
    weights = 1 / np.arange(1, len(site.loads) + 1) ** 2
    wanted = _suppliable_load(site) * weights / weights.sum()
    means: dict[str, float] = {}
    for load, power in zip(site.loads, wanted, strict=True):
        raw = min(power, _deliverable(site, load)) / load.scale
        means[load.series] = min(raw, means.get(load.series, np.inf))
    return means


def _suppliable_load(site: Site) -> float:
    """A mean total load that the site's units can supply."""
    if site.generators:
        return MEAN_LOAD_SHARE * sum(generator.p_max for generator in site.generators)
    return min(
        MEAN_LOAD_SHARE * sum(storage.p_max for storage in site.storages),
        sum(storage.capacity for storage in site.storages) / 48,
        0.1 * sum(renewable.p_max for renewable in site.renewables) or np.inf,
    )


def _deliverable(site: Site, load: Load) -> float:
    """A mean load whose peaks the lines to its bus can carry."""
    feeders = [line.p_max for line in site.lines if load.bus in (line.from_bus, line.to_bus)]
    return MEAN_LOAD_SHARE * sum(feeders) or np.inf
