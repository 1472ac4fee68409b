"""Array types and small helpers. A table's rows are nodes, paths or steps; its columns are units."""

from collections.abc import Sequence
from math import ceil, floor
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
AnyArray = TypeVar("AnyArray", bound=np.ndarray)


def read_only(array: AnyArray) -> AnyArray:
    """Lock an array in place, so that no decision can alter a cached value that the next one reads."""
    array.flags.writeable = False
    return array


def clipped(values: Array, lowest: Array | float, highest: Array | float) -> Array:
    """`np.clip`, without the checks that take most of its time on a small array."""
    return np.minimum(np.maximum(values, lowest), highest)


def quantiles(values: Array, shares: Sequence[float], method: Literal["linear", "hazen"] = "linear") -> Array:
    """`np.quantile` along the first axis. One sort takes a fifth of the time of its repeated partitions."""
    ordered, last = np.sort(values, axis=0), len(values) - 1
    found = []
    for share in shares:
        position = share * last if method == "linear" else min(max(share * len(values) - 0.5, 0), last)
        lower, upper = ordered[floor(position)], ordered[ceil(position)]
        found.append(lower + (upper - lower) * (position % 1))
    return np.array(found)


def flat_argsort(values: Array) -> Indices:
    """`argsort` along the last axis, as positions in the flattened array, by which NumPy indexes fastest."""
    order = values.argsort(axis=-1)
    order += np.arange(0, values.size, values.shape[-1]).reshape(*values.shape[:-1], 1)
    return order
