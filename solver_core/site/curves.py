"""Data-sheet curves: wind power by speed, a generator's cost by power, a storage's power limit by charge."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from solver_core.arrays import Array
from solver_core.limits import MAX_CURVE_POINTS
from solver_core.schema import NonNegative, Positive, Schema, Share

CurvePoints = list[tuple[float, float]]
WindPoints = Annotated[list[tuple[NonNegative, Share]], Field(min_length=2, max_length=MAX_CURVE_POINTS)]


def rises(points: CurvePoints) -> bool:
    """Whether the points' first coordinates strictly increase."""
    return all(left[0] < right[0] for left, right in pairwise(points))


def _has_one_peak(points: CurvePoints) -> CurvePoints:
    if not rises(points):
        raise ValueError("has points out of order; list them by rising charge, each charge once")
    changes = np.diff([share for _, share in points])
    if ((changes > 0) & np.logical_or.accumulate(changes < 0)).any():
        raise ValueError("falls and then rises again; give a curve without a dip")
    if not any(share for _, share in points):
        raise ValueError("allows no power at any charge; give each point as [soc, share of the power limit]")
    return points


PowerCurve = Annotated[
    list[tuple[Share, Share]], Field(min_length=2, max_length=MAX_CURVE_POINTS), AfterValidator(_has_one_peak)
]


class WindCurve(Schema):
    """A turbine's curve: either `cut_in`, `rated` and `cut_out`, or `points`."""

    cut_in: NonNegative | None = None
    """Wind speed in m/s below which the turbine gives nothing."""
    rated: Positive | None = None
    """Wind speed in m/s from which it gives `p_max`. Below, power goes with the cube of the speed."""
    cut_out: Positive | None = None
    """Wind speed in m/s above which it shuts down."""
    points: WindPoints | None = None
    """Pairs of wind speed in m/s and share of `p_max`, joined by straight lines. Zero outside them."""

    @model_validator(mode="after")
    def _is_one_whole_form(self) -> Self:
        if self.points is not None:
            if (self.cut_in, self.rated, self.cut_out) != (None, None, None):
                raise ValueError("gives both points and cut_in, rated or cut_out; keep one form")
            if not rises(self.points):
                raise ValueError("has points out of order; list them by rising wind speed, each speed once")
        elif self.cut_in is None or self.rated is None or self.cut_out is None:
            raise ValueError("is incomplete; give points, or all of cut_in, rated and cut_out")
        elif not self.cut_in < self.rated <= self.cut_out:
            raise ValueError(
                f"has cut_in {self.cut_in:g}, rated {self.rated:g} and cut_out {self.cut_out:g}; "
                "they must rise in that order"
            )
        return self

    def share(self, speed: Array) -> Array:
        """The share of `p_max` available at each wind speed in m/s. A missing speed stays NaN."""
        if self.points is not None:
            speeds, shares = np.transpose(self.points)
            return np.interp(speed, speeds, shares, left=0.0, right=0.0)
        assert self.cut_in is not None and self.rated is not None and self.cut_out is not None
        stopped = (speed < self.cut_in) | (speed > self.cut_out)
        return np.where(stopped, 0.0, np.minimum(1.0, (speed / self.rated) ** 3))


def curve_at(points: CurvePoints, powers: Array) -> Array:
    """A fuel curve's values at these powers. Its end segments extend."""
    known, costs = np.transpose(points)
    segment = np.clip(np.searchsorted(known, powers) - 1, 0, len(known) - 2)
    slopes = np.diff(costs) / np.diff(known)
    return costs[segment] + slopes[segment] * (powers - known[segment])


def curve_between(points: CurvePoints, low: float, high: float) -> tuple[Array, Array]:
    """A fuel curve's corners from power `low` to `high`, and their costs."""
    corners = np.unique([low, *(power for power, _ in points if low < power < high), high])
    return corners, curve_at(points, corners)


def convex_runs(corners: Array, values: Array) -> list[range]:
    """Split a piecewise linear curve into convex parts, as ranges of corners. Neighbours share a corner."""
    slopes = np.diff(values) / np.diff(corners)
    kinks = np.flatnonzero(np.diff(slopes) < -1e-9 * np.abs(slopes[1:])) + 1
    ends = [0, *kinks.tolist(), len(corners) - 1]
    return [range(first, last + 1) for first, last in pairwise(ends)]
