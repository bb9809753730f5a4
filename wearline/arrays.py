"""Names for the array types that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]

# What a part of a job hands back. Numeric arrays only, so that a host can store them without pickling.
Arrays = dict[str, Array]
