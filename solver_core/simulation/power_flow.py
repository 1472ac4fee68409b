"""AC power flow with every bus at nominal voltage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array
from solver_core.site.network import incidence
from solver_core.site.units import Line

MOST_ITERATIONS = 30
PRECISION = 1e-11  # relative to the largest injection


class NoFlowError(Exception):
    """The lines cannot carry these injections at any angle."""


class Flows(NamedTuple):
    """The power that enters each line at either end."""

    at_from: Array
    at_to: Array

    @property
    def losses(self) -> float:
        return float((self.at_from + self.at_to).sum())

    @property
    def loading(self) -> Array:
        return np.maximum(np.abs(self.at_from), np.abs(self.at_to))


class Network:
    """Connected buses and their lines. In its methods, `lead` is the angle across each line in radians."""

    def __init__(self, buses: Sequence[str], lines: Sequence[Line]) -> None:
        self.ends = incidence(buses, lines)
        self.starts, self.stops = np.maximum(self.ends, 0.0), np.maximum(-self.ends, 0.0)
        self.conductance = np.array([line.conductance for line in lines])
        self.susceptance = np.array([line.susceptance for line in lines])

    def flows(self, injection: Array) -> Flows:
        """The line flows for each bus's injection, by Newton's method. The first bus is the slack."""
        angles = np.zeros(len(injection))
        for _ in range(MOST_ITERATIONS):
            lead = self.ends @ angles
            if np.abs(lead).max() > np.pi / 2:
                break
            flows = Flows(self._sent(lead), self._sent(-lead))
            mismatch = (injection - flows.at_from @ self.starts - flows.at_to @ self.stops)[1:]
            if np.abs(mismatch).max() <= PRECISION * np.abs(injection).max():
                return flows
            slopes = (self.starts.T * self._slope(lead) - self.stops.T * self._slope(-lead)) @ self.ends
            angles[1:] += np.linalg.lstsq(slopes[1:, 1:], mismatch)[0]
        raise NoFlowError

    def _sent(self, lead: Array) -> Array:
        # 2·sin²(θ/2) is 1 − cos θ without the cancellation at small angles.
        return 2 * self.conductance * np.sin(lead / 2) ** 2 - self.susceptance * np.sin(lead)

    def _slope(self, lead: Array) -> Array:
        return self.conductance * np.sin(lead) - self.susceptance * np.cos(lead)
