"""Names for the array types in use. A table's rows are nodes, paths or steps; its columns are units."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
