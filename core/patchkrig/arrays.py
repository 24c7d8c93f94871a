"""Names for the array types in signatures, and a few helpers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def extents(points: Floats) -> Floats:
    """The range of each column. NumPy is several times slower along a narrow array's first axis."""
    return np.array([np.ptp(column) for column in points.T])


def constant(value: float, count: int) -> Floats:
    """So many of one value, in the memory of one. It cannot be written to."""
    return np.broadcast_to(np.float64(value), count)


def take_rows(array: Floats, rows: Ints) -> Floats:
    """array[rows]. A `constant` stays one."""
    return constant(array[0], len(rows)) if _is_constant(array) else array.take(rows, axis=0)


def divided(array: Floats, divisor: float) -> Floats:
    """array / divisor. A `constant` stays one."""
    return constant(array[0] / divisor, len(array)) if _is_constant(array) else array / divisor


def _is_constant(array: Floats) -> bool:
    return array.strides == (0,) and len(array) > 0


def sorted_rows(keys: Sequence[Floats]) -> Ints:
    """As `numpy.lexsort`, but with the main key first, and quicker where that has few ties."""
    order = np.argsort(keys[0])
    is_tied = np.diff(keys[0][order], prepend=np.nan) == 0
    is_tied[:-1] |= is_tied[1:]
    tied = np.sort(order[is_tied])
    order[is_tied] = tied[np.lexsort([key[tied] for key in reversed(keys)])]
    return order


def golden_steps(count: int, start: float = 0.0) -> Floats:
    """Numbers in [0, 1), of which any first few are spread evenly."""
    return (start + np.arange(count) * (5**0.5 - 1) / 2) % 1


def run_bounds(lengths: Ints) -> Ints:
    """For runs of these lengths, end to end: run k is bounds[k] up to bounds[k + 1]."""
    bounds = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=bounds[1:])
    return bounds
