"""Forecast errors for sensitivity studies: noise that the plant meets and the controller never sees."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from solver_core.arrays import Array
from solver_core.schema import NonNegative, Schema
from solver_core.site.site import Site
from solver_core.site.units import Load

NoiseKind = Literal["offset", "extremes"]

OFFSET, EXTREME_OFFSET = 1.5, 3.0  # in standard deviations
EXTREME_SHARE = 0.1  # of the steps
LOAD_SHARE = 0.05  # the load's default standard deviation, as a share of its mean
PAPER_LOAD_NOISE = 0.032  # pu


class NoiseLevels(Schema):
    """The standard deviations of the noise. The wind's default is that of Hans et al. (2020)."""

    load_noise: NonNegative | None = None
    """Power, shared among the loads by their means. By default a twentieth of the mean load."""
    wind_noise: NonNegative = 0.53
    """In m/s, for renewables with a wind curve."""
    power_noise: NonNegative = 0.1
    """Share of the available power, for other renewables."""

    def of_load(self, site: Site, readings: Array) -> float:
        """The standard deviation of the total load, as a power."""
        mean = float(readings[:, len(site.renewables) :].sum(axis=1).mean())
        return LOAD_SHARE * max(mean, 0.0) if self.load_noise is None else self.load_noise


class Noise(Schema):
    """Normal noise whose mean is more load and less renewable power.

    With `offset` that mean is 1.5 standard deviations throughout. With `extremes` it is 3 in a random tenth
    of the steps, and 0 in the others.
    """

    kind: NoiseKind
    levels: NoiseLevels = NoiseLevels()
    seed: Annotated[int, Field(ge=0)] = 0
    draw: Annotated[int, Field(ge=0)] = 0
    """Which repetition of the study this is. Every controller meets the same noise in one draw."""

    def added_to(self, site: Site, readings: Array) -> Array:
        """The readings with noise added. They are steps by measured units, after `scale`."""
        random = np.random.default_rng([self.seed, self.draw])
        errors = random.standard_normal(readings.shape)
        is_extreme = random.random((len(readings), 1)) < EXTREME_SHARE
        errors += OFFSET if self.kind == "offset" else EXTREME_OFFSET * is_extreme
        return np.maximum(readings + errors * self._harmful_deviation(site, readings), 0.0)

    def _harmful_deviation(self, site: Site, readings: Array) -> Array:
        """Each reading's standard deviation, signed towards scarcity: loads up, renewables down."""
        means = np.maximum(readings.mean(axis=0), 0.0)
        per_load = self.levels.of_load(site, readings) / (means[len(site.renewables) :].sum() or np.inf)
        deviation = np.empty_like(readings)
        for column, unit in enumerate(site.measured_units):
            if isinstance(unit, Load):
                deviation[:, column] = per_load * means[column]
            elif unit.wind_curve is not None:
                deviation[:, column] = -self.levels.wind_noise
            else:
                deviation[:, column] = -self.levels.power_noise * readings[:, column]
        return deviation
