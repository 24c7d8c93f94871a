"""Inverses and submatrices against LAPACK and NumPy's indexing."""

import numpy as np
import pytest

from native.checks import (
    assert_close,
    blank,
    changed,
    ints,
    lower_only,
    positive_definite,
    refused,
    strided,
)
from patchkrig.numerics import native
from patchkrig.numerics.calls import NotPositiveDefiniteError

# Every remainder of a tile and of a strip. Then either side of SMALL_TRIANGLE, and an order whose
# halves are longer than STRIP_ROWS.
ORDERS = [range(50), [191, 192, 193], [531]]
SUBMATRICES = [(0, 0), (5, 0), (1, 1), (7, 7), (12, 8), (12, 9), (40, 25)]


@pytest.mark.parametrize("orders", ORDERS, ids=str)
def test_invert_lower_gives_the_inverse(orders, rng):
    for n in orders:
        lower = np.linalg.cholesky(positive_definite(n, rng)) * rng.choice([-1, 1], n)
        expected = np.linalg.inv(lower)
        native.invert_lower(lower)
        assert_close(lower, expected)


@pytest.mark.parametrize("orders", ORDERS, ids=str)
def test_invert_cholesky_gives_the_inverse_factor_from_the_lower_triangle(orders, rng):
    for n in orders:
        matrix = positive_definite(n, rng)
        result = lower_only(matrix)
        native.invert_cholesky(result)
        assert_close(result, np.linalg.inv(np.linalg.cholesky(matrix)))
        assert not np.triu(result, 1).any()


@pytest.mark.parametrize("entry", [0, -1, np.nan, np.inf])
def test_a_bad_pivot_anywhere_is_not_positive_definite(entry, rng):
    for n, row in [(1, 0), (40, 0), (40, 21), (40, 39), (200, 199)]:
        with pytest.raises(NotPositiveDefiniteError):
            native.invert_cholesky(changed(positive_definite(n, rng), (row, row), entry))


def test_a_positive_diagonal_does_not_make_a_matrix_positive_definite():
    with pytest.raises(NotPositiveDefiniteError):
        native.invert_cholesky(changed(np.eye(40), (39, 0), 1.001))


@pytest.mark.parametrize(("n", "m"), SUBMATRICES)
def test_add_submatrix_adds_to_the_lower_triangle_at_rows_in_any_order(n, m, rng):
    total, part, rows = rng.normal(size=(n, n)), positive_definite(m, rng), rng.permutation(n)[:m]
    spread = np.zeros((n, n))
    spread[np.ix_(rows, rows)] = part
    expected = total + np.tril(spread)
    native.add_submatrix(total, strided(rows), strided(lower_only(part)))
    assert_close(total, expected)


@pytest.mark.parametrize(("n", "m"), SUBMATRICES)
def test_take_submatrix_fills_both_triangles_from_the_lower(n, m, rng):
    whole, rows, part = positive_definite(n, rng), rng.choice(n, m), blank(m, m)
    native.take_submatrix(np.asfortranarray(lower_only(whole)), rows, part)
    assert_close(part, whole[np.ix_(rows, rows)])


@pytest.mark.parametrize("rows", [(0, 3), (3, 0), (1, -1), (2**62, 1)], ids=str)
@pytest.mark.parametrize("move", [native.add_submatrix, native.take_submatrix], ids=["add", "take"])
def test_a_row_out_of_range_is_refused(move, rows):
    with refused():
        move(np.eye(3), ints(*rows), np.eye(2))
