"""A region's blob, and prediction from it alone.

With c the covariances from a query to the region's m points (data, then the b of its rim),
f the query's trend columns, w = W c, and Z marking the rim:

    mean     = c'α + f'β
    variance = c** − |w|² + w_Z' H w_Z + r' G⁻¹ r,    r = f − A'c

docs/format.md gives the layout, which is part of the file format.
"""

import math

import numpy as np
from numba import carray

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.compiler import compiled, inlined, pointer
from patchkrig.numerics.correlation import add_term
from patchkrig.numerics.covariance import lower_covariance, map_points, squared_distances
from patchkrig.numerics.fronts import copy
from patchkrig.numerics.lapack import add_matmul, cholesky, invert
from patchkrig.numerics.panels import fill_panels, multiply, panels_length
from patchkrig.numerics.vectors import LANES, any_below, dot, load, padded, spread

HEAD = 8  # m, b, noise, amplitude, stretch, and zeros: every part is whole vectors
MEAN, VARIANCE, OBSERVATION_VARIANCE, DISTANCE = range(4)  # the rows of a result
_CHUNK = 48  # queries at a time, so that their covariances stay in the cache


@inlined
def blob_length(m: int, b: int, coordinates: int, columns: int) -> int:
    """The float64 values in a blob, for T·D `coordinates` a point and 1 + p weight `columns`."""
    return (
        HEAD + (coordinates + columns) * padded(m) + padded(b) + panels_length(b) + panels_length(m)
    )


@compiled
def _parts(
    address: int | np.int64, terms: int, dimensions: int, columns: int
) -> tuple[Floats, ...]:
    """Views of a blob's mapped points, clearances, weights [α A]', H and W."""
    head = carray(pointer(address), HEAD, np.float64)
    m, b, address = int(head[0]), int(head[1]), address + 8 * HEAD
    mapped = carray(pointer(address), (terms, dimensions, padded(m)), np.float64)
    address += 8 * mapped.size
    clearance = carray(pointer(address), b, np.float64)
    address += 8 * padded(b)
    weights = carray(pointer(address), (columns, padded(m)), np.float64)
    address += 8 * weights.size
    h = carray(pointer(address), panels_length(b), np.float64)
    w = carray(pointer(address + 8 * h.size), panels_length(m), np.float64)
    return mapped, clearance, weights, h, w


@compiled
def make_blob(
    families: Ints,
    variances: Floats,
    metrics: Floats,
    scales: tuple[float, float, float],
    points: Floats,
    diagonal: Floats,
    values: Floats,
    rim_covariance: Floats,
    clearances: Floats,
) -> Floats:
    """[α A] = W'W values and H = W_ZZ Σ W_ZZ'. `scales` are the noise, amplitude and stretch."""
    (m, columns), b, (terms, dimensions, _) = values.shape, len(clearances), metrics.shape
    blob = np.zeros(blob_length(m, b, terms * dimensions, columns))
    blob[0], blob[1] = m, b
    blob[2], blob[3], blob[4] = scales
    mapped, clearance, weights, h_panels, w_panels = _parts(
        np.int64(blob.ctypes.data), terms, dimensions, columns
    )
    given = map_points(metrics, points)
    for t in range(terms):
        copy(given[t], mapped[t])

    w = lower_covariance(families, variances, given, diagonal)
    cholesky(w)
    invert(w)
    white, half, h = np.zeros((m, columns)), np.zeros((b, b)), np.zeros((b, b))
    add_matmul(1.0, w, False, values, False, white)
    add_matmul(1.0, white, True, w, False, weights[:, :m])
    add_matmul(1.0, w[m - b :, m - b :], False, rim_covariance, False, half)
    add_matmul(2.0, half, False, w[m - b :, m - b :], True, h)
    for i in range(b):
        h[i, i] /= 2  # so its lower triangle has H's quadratic form
        clearance[i] = scales[2] * clearances[i]
    fill_panels(h, h_panels)
    fill_panels(w, w_panels)
    return blob


@inlined
def _distance(r2: Floats, i: int, data: int, clearance: Floats, reach: float) -> float:
    """From query i to the nearest observation, here or by way of a stitch; 0 if within reach."""
    for j in range(0, data + 1 - LANES, LANES):
        if any_below(load(r2, i * r2.shape[1] + j), spread(reach * reach)):
            return 0.0
    nearest = math.inf
    for j in range(data):
        nearest = min(nearest, r2[i, j])
    nearest = math.sqrt(nearest)
    for j in range(len(clearance)):
        nearest = min(nearest, math.sqrt(r2[i, data + j]) + clearance[j])
    return nearest


@compiled
def _predict_region(
    address: int,
    queries: Ints,
    points: Floats,
    design: Floats,
    families: Ints,
    variances: Floats,
    metrics: Floats,
    trend: Floats,
    reach: float,
    with_variance: bool,
    result: Floats,
) -> None:
    head = carray(pointer(address), HEAD, np.float64)
    m, b, noise, amplitude, stretch = int(head[0]), int(head[1]), head[2], head[3], head[4]
    (terms, dimensions, _), p = metrics.shape, design.shape[1]
    mapped, clearance, weights, h, w = _parts(address, terms, dimensions, 1 + p)
    prior, leading = 0.0, 0
    for t in range(terms):
        prior += amplitude * variances[t]
        leading = t if variances[t] > variances[leading] else leading
    r = np.empty(p)

    for start in range(0, len(queries), _CHUNK):
        chunk = queries[start : start + _CHUNK]
        stretched = np.empty((len(chunk), dimensions))
        for i, q in enumerate(chunk):
            for a in range(dimensions):
                stretched[i, a] = stretch * points[q, a]
        origins = map_points(metrics, stretched)
        r2, c = np.empty((len(chunk), padded(m))), np.zeros((len(chunk), padded(m)))
        for t in range(terms):
            for i, q in enumerate(chunk):
                squared_distances(mapped, t, origins, i, m, r2, i * padded(m))
                if t == leading:
                    result[DISTANCE, q] = (
                        _distance(r2, i, m - b, clearance, reach * stretch) / stretch
                    )
            add_term(families[t], amplitude * variances[t], r2.ravel(), c.ravel())
        for i, q in enumerate(chunk):
            result[MEAN, q] = dot(c, i, weights, 0)
            for k in range(p):
                result[MEAN, q] += design[q, k] * trend[0, k]
            if with_variance:
                variance = prior
                for k in range(p):
                    r[k] = design[q, k] - dot(c, i, weights, 1 + k)
                for k in range(p):
                    for j in range(p):
                        variance += r[k] * trend[1 + k, j] * r[j]
                result[VARIANCE, q] = variance
        if not with_variance:
            continue

        white, folded = r2, np.empty((len(chunk), padded(b)))
        multiply(w, m, c, 0, white)
        multiply(h, b, white, m - b, folded)
        for i, q in enumerate(chunk):
            variance = result[VARIANCE, q] - dot(white, i, white, i)
            for j in range(b):
                variance += white[i, np.uintp(m - b + j)] * folded[i, j]
            result[VARIANCE, q] = max(variance, 0.0)  # rounding can leave it just below
            result[OBSERVATION_VARIANCE, q] = result[VARIANCE, q] + noise


@compiled
def predict_regions(
    addresses: Ints,
    bounds: Ints,
    order: Ints,
    points: Floats,
    design: Floats,
    families: Ints,
    variances: Floats,
    metrics: Floats,
    trend: Floats,
    reach: float,
    with_variance: bool,
    result: Floats,
) -> None:
    """Answer queries order[bounds[g]:bounds[g + 1]] from the blob at addresses[g], for each g.

    `trend` is β above G⁻¹, of shape (1 + p, p). The caller keeps the blobs alive.
    """
    for g, address in enumerate(addresses):
        _predict_region(
            address, order[bounds[g] : bounds[g + 1]], points, design,
            families, variances, metrics, trend, reach, with_variance, result,
        )  # fmt: skip


@compiled
def runs(regions: Ints, order: Ints) -> tuple[Ints, Ints]:
    """The distinct values of regions[order], which is sorted, and the bounds of their runs."""
    distinct, bounds = np.empty(len(order), np.int64), np.empty(len(order) + 1, np.int64)
    count = 0
    for i, q in enumerate(order):
        if i == 0 or regions[q] != distinct[count - 1]:
            distinct[count], bounds[count] = regions[q], i
            count += 1
    bounds[count] = len(order)
    return distinct[:count], bounds[: count + 1]
