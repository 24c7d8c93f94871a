"""A lower triangle stored as row panels, and its product with a batch of vectors.

A panel is 8 rows, column after column up to the diagonal, with zeros above it and past the last
row. That is the order in which a matrix product reads it. A BLAS would copy it into such a form on
every call, which costs more than the product when a region has few queries.
"""

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.numerics.compiler import compiled, inlined
from patchkrig.numerics.vectors import LANES, add, load, multiply_add, prefetch, spread, store

_AHEAD = 1024  # values by which reading runs ahead of use


@inlined
def panels_length(n: int) -> int:
    whole = n // LANES * LANES
    return whole * (whole + LANES) // 2 + (LANES * n if whole < n else 0)


@compiled
def fill_panels(lower: Floats, panels: Floats) -> None:
    """`panels` starts as zeros."""
    for i in range(len(lower)):
        row = panels[panels_length(i - i % LANES) + i % LANES :]
        for j in range(i + 1):
            row[LANES * j] = lower[i, j]


@compiled
def multiply(panels: Floats, n: int, rows: Floats, first: int, product: Floats) -> None:
    """product[:, :padded(n)] ← rows[:, first : first + n] lower'"""
    (count, width), flat = product.shape, rows.ravel()
    for top in range(0, n, LANES):
        start, columns = panels_length(top), min(top + LANES, n)
        for q in range(0, count - 5, 6):  # six sums fill the registers of AVX2
            s0 = s1 = s2 = s3 = s4 = s5 = spread(0.0)
            for j in range(columns):
                column, k = load(panels, start + LANES * j), np.uintp(first + j)
                s0 = multiply_add(s0, column, spread(rows[q, k]))
                s1 = multiply_add(s1, column, spread(rows[q + 1, k]))
                s2 = multiply_add(s2, column, spread(rows[q + 2, k]))
                s3 = multiply_add(s3, column, spread(rows[q + 3, k]))
                s4 = multiply_add(s4, column, spread(rows[q + 4, k]))
                s5 = multiply_add(s5, column, spread(rows[q + 5, k]))
            for i, total in enumerate((s0, s1, s2, s3, s4, s5)):
                store(product, (q + i) * width + top, total)
        for q in range(count - count % 6, count):  # the rest singly, bound by memory
            s0 = s1 = s2 = s3 = spread(0.0)
            for j in range(0, columns - 3, 4):
                at, k = start + LANES * j, q * rows.shape[1] + first + j
                for line in range(4):
                    prefetch(panels, at + _AHEAD + LANES * line)
                s0 = multiply_add(s0, load(panels, at), spread(flat[np.uintp(k)]))
                s1 = multiply_add(s1, load(panels, at + LANES), spread(flat[np.uintp(k + 1)]))
                s2 = multiply_add(s2, load(panels, at + 2 * LANES), spread(flat[np.uintp(k + 2)]))
                s3 = multiply_add(s3, load(panels, at + 3 * LANES), spread(flat[np.uintp(k + 3)]))
            for j in range(columns - columns % 4, columns):
                s0 = multiply_add(s0, load(panels, start + LANES * j), spread(rows[q, first + j]))
            store(product, q * width + top, add(add(s0, s1), add(s2, s3)))
