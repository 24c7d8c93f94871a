"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Reals = NDArray[Any]  # float64 or float32
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
