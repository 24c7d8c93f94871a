"""Names for the array types in signatures, and a few helpers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def extents(points: Floats) -> Floats:
    """The range of each column. NumPy is several times slower along a narrow array's first axis."""
    return np.array([np.ptp(column) for column in points.T])


def golden_steps(count: int, start: float = 0.0) -> Floats:
    """Numbers in [0, 1), of which any first few are spread evenly."""
    return (start + np.arange(count) * (5**0.5 - 1) / 2) % 1


def run_bounds(lengths: Ints) -> Ints:
    """For runs of these lengths, end to end: run k is bounds[k] up to bounds[k + 1]."""
    bounds = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=bounds[1:])
    return bounds
