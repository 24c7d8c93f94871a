"""Arguments for the entry points, and comparisons of what they write."""

import numpy as np
import pytest
from numpy.testing import assert_allclose


def blank(*shape):
    """Room for a result, in which any entry that is left unwritten will show."""
    return np.full(shape, np.nan)


def blank_ints(*shape):
    return np.full(shape, -99)


def ints(*values):
    return np.array(values, np.int64)


def bounds_of(lengths):
    return np.cumsum([0, *lengths])


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def strided(value):
    """The same array, or struct of arrays, with gaps between its entries in memory."""
    if isinstance(value, tuple):
        return tuple(map(strided, value))
    return np.stack([value, value], axis=-1)[..., 0] if isinstance(value, np.ndarray) else value


def lower_only(matrix):
    """With NaN above the diagonal, which spoils any result that reads it."""
    return np.where(np.tri(len(matrix), dtype=bool), matrix, np.nan)


def positive_definite(n, rng):
    root = rng.normal(size=(n, n))
    return root @ root.T / max(n, 1) + np.eye(n)


def assert_close(actual, expected, tolerance=1e-10):
    """To within a share of the largest expected entry, or of 1 if that is more."""
    scale = np.abs(expected).max(initial=1)
    assert_allclose(actual, expected, rtol=0, atol=tolerance * scale, equal_nan=False)


def refused():
    return pytest.raises(ValueError, match="sizes or indices that do not fit")
