"""A region's blob: the factors that predict from it, in one run of bytes.

docs/format.md gives the layout, which is part of the file format. For a region of m points, the
last b of them its rim, T terms, D coordinates and p trend columns:

    head       HEAD values, named below
    mapped     (T, D, padded(m))    the points, in each term's metric
    clearance  padded(b)            from each stitch to the nearest observation
    weights    (1 + p, padded(m))   α, and then the columns of A
    H, W       panels               in double or in single precision
"""

import math

import numpy as np
from numba import carray

from patchkrig.arrays import Floats
from patchkrig.numerics.compiler import compiled, inlined, pointer
from patchkrig.numerics.fronts import copy
from patchkrig.numerics.panels import fill_panels, panels_length
from patchkrig.numerics.vectors import LANES, SINGLE_LANES, padded

HEAD = 8  # a whole vector, as every part is
POINTS, RIM, NOISE, AMPLITUDE, STRETCH, SINGLE = range(6)  # places in the head

# Single precision has a narrow range. So W is stored for a kernel of variance 1, and what is
# smaller than this becomes 0, lest a product of three such values be a slow subnormal number.
LEAST_SINGLE = 1e-12


@inlined
def triangle_length(n: int, single: bool) -> int:
    """The room that a triangle's panels take, counted in float64 values."""
    return panels_length(n, SINGLE_LANES) // 2 if single else panels_length(n, LANES)


@compiled
def blob_length(m: int, b: int, coordinates: int, columns: int, single: bool) -> int:
    """A blob's length in float64 values, for T·D `coordinates` and 1 + p weight `columns`."""
    vectors = HEAD + (coordinates + columns) * padded(m) + padded(b)
    return vectors + triangle_length(b, single) + triangle_length(m, single)


@inlined
def parts(
    address: int, terms: int, dimensions: int, columns: int
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Views of the mapped points, the clearances, the weights, and the room of H and of W."""
    head = carray(pointer(address), HEAD, np.float64)
    m, b, single = int(head[POINTS]), int(head[RIM]), head[SINGLE] != 0
    at = address + 8 * HEAD
    mapped = carray(pointer(at), (terms, dimensions, padded(m)), np.float64)
    at += 8 * mapped.size
    clearance = carray(pointer(at), b, np.float64)
    at += 8 * padded(b)
    weights = carray(pointer(at), (columns, padded(m)), np.float64)
    at += 8 * weights.size
    h = carray(pointer(at), triangle_length(b, single), np.float64)
    w = carray(pointer(at + 8 * h.size), triangle_length(m, single), np.float64)
    return mapped, clearance, weights, h, w


@inlined
def as_single(room: Floats) -> Floats:
    """The same bytes as float32."""
    return carray(pointer(room.ctypes.data), 2 * len(room), np.float32)  # type: ignore[no-any-return]


@compiled
def pack(
    mapped: Floats,
    clearance: Floats,
    weights: Floats,
    h: Floats,
    w: Floats,
    scales: tuple[float, float, float],
    prior: float,
    single: bool,
) -> Floats:
    """The blob of these factors, of which `weights` is (1 + p, m), `h` (b, b) and `w` (m, m).

    `scales` are the noise, and a local kernel's amplitude and stretch. `prior` is the variance of
    the region's kernel.
    """
    (terms, dimensions, _), (columns, m), b = mapped.shape, weights.shape, len(h)
    blob = np.zeros(blob_length(m, b, terms * dimensions, columns, single))
    blob[POINTS], blob[RIM], blob[SINGLE] = m, b, single
    blob[NOISE], blob[AMPLITUDE], blob[STRETCH] = scales
    its_mapped, its_clearance, its_weights, its_h, its_w = parts(
        int(np.int64(blob.ctypes.data)), terms, dimensions, columns
    )
    for t in range(terms):
        copy(mapped[t], its_mapped[t])
    copy(weights, its_weights)
    folded = np.empty((b, b))  # a lower triangle with H's quadratic form
    for i in range(b):
        its_clearance[i] = blob[STRETCH] * clearance[i]
        for j in range(i):
            folded[i, j] = 2 * h[i, j]
        folded[i, i] = h[i, i]
    if single:
        fill_panels(folded, 1.0, LEAST_SINGLE, as_single(its_h))
        fill_panels(w, math.sqrt(prior), LEAST_SINGLE, as_single(its_w))
    else:
        fill_panels(folded, 1.0, 0.0, its_h)
        fill_panels(w, 1.0, 0.0, its_w)
    return blob
