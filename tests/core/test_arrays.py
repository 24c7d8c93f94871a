import numpy as np
import pytest
from numpy.testing import assert_array_equal

from patchkrig.arrays import constant, divided, sorted_rows, take_rows


@pytest.mark.parametrize("distinct", [1, 3, 400, 10**9])
@pytest.mark.parametrize("rows", [0, 1, 500])
def test_rows_are_sorted_as_numpy_sorts_them(distinct, rows):
    keys = np.random.default_rng(0).integers([[distinct], [2], [5]], size=(3, rows)).astype(float)
    assert_array_equal(sorted_rows(list(keys)), np.lexsort(keys[::-1]))


def test_rows_of_a_constant_take_no_memory():
    rows = np.array([2, 0, 2, 1])
    assert_array_equal(take_rows(np.arange(3.0), rows), rows)
    assert_array_equal(some := take_rows(constant(7, 3), rows), [7, 7, 7, 7])
    assert some.strides == (0,)


def test_a_constant_stays_one_when_divided():
    assert_array_equal(divided(np.arange(3.0), 2), [0, 0.5, 1])
    assert_array_equal(halves := divided(constant(7, 3), 2), [3.5, 3.5, 3.5])
    assert halves.strides == (0,)
