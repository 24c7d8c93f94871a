"""A lower triangle stored as row panels, and its product with a batch of vectors.

A panel is as many rows as a vector has lanes, column after column up to the diagonal, with zeros
above it and past the last row. That is the order in which a matrix product reads it. A BLAS would
copy it into such a form on every call, which costs more than the product when a region has few
queries.
"""

import numpy as np

from patchkrig.arrays import Floats, Reals
from patchkrig.numerics.compiler import compiled, inlined
from patchkrig.numerics.vectors import lanes, load, multiply_add, prefetch, spread, store, zero

_AHEAD = 128  # vectors by which reading runs ahead of use
_TOGETHER = 6  # so many sums fill the registers of AVX2


@inlined
def panels_length(n: int, width: int) -> int:
    """The values in the panels of a triangle of order n, with `width` rows in each."""
    whole = n // width * width
    return whole * (whole + width) // 2 + (width * n if whole < n else 0)


@compiled
def fill_panels(lower: Floats, factor: float, least: float, panels: Reals) -> None:
    """panels ← factor · lower, with 0 for what is smaller than `least`. They start as zeros."""
    width = lanes(panels)
    for i in range(len(lower)):
        start = panels_length(i - i % width, width) + i % width
        for j in range(i + 1):
            value = factor * lower[i, j]
            panels[np.uintp(start + width * j)] = value if abs(value) >= least else 0.0


@compiled
def multiply(panels: Reals, n: int, rows: Reals, first: int, product: Reals) -> None:
    """product[:, :padded(n)] ← rows[:, first : first + n] lower'

    Every entry is summed in the same order, so a row's result does not depend on its batch.
    """
    (count, stride), width = product.shape, lanes(panels)
    last, alone = count - 1, count % _TOGETHER == 1
    for top in range(0, n, width):
        start, columns = panels_length(top, width), min(top + width, n)
        if alone:  # bound by memory
            s0 = zero(panels)
            for j in range(columns):
                prefetch(panels, start + width * (j + _AHEAD))
                value = spread(rows[np.uintp(last), np.uintp(first + j)])
                s0 = multiply_add(s0, load(panels, start + width * j), value)
            store(product, last * stride + top, s0)
        for q in range(0, count - alone, _TOGETHER):
            # A short group repeats its last row, which costs less than a loop for each row.
            q1, q2, q3 = min(q + 1, last), min(q + 2, last), min(q + 3, last)
            q4, q5 = min(q + 4, last), min(q + 5, last)
            s0 = s1 = s2 = s3 = s4 = s5 = zero(panels)
            for j in range(columns):
                column, k = load(panels, start + width * j), np.uintp(first + j)
                s0 = multiply_add(s0, column, spread(rows[q, k]))
                s1 = multiply_add(s1, column, spread(rows[q1, k]))
                s2 = multiply_add(s2, column, spread(rows[q2, k]))
                s3 = multiply_add(s3, column, spread(rows[q3, k]))
                s4 = multiply_add(s4, column, spread(rows[q4, k]))
                s5 = multiply_add(s5, column, spread(rows[q5, k]))
            for i, total in enumerate((s0, s1, s2, s3, s4, s5)):
                store(product, min(q + i, last) * stride + top, total)
