"""Names for the array types in use. A table's rows are nodes, paths or steps; its columns are units."""

from typing import TypeVar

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
