"""Names for the array types in signatures, and two helpers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def extents(points: Floats) -> Floats:
    """The range of each column. NumPy is several times slower along a narrow array's first axis."""
    return np.array([np.ptp(column) for column in points.T])


def run_bounds(lengths: Ints) -> Ints:
    """For runs of these lengths, end to end: run k is bounds[k] up to bounds[k + 1]."""
    bounds = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=bounds[1:])
    return bounds
