"""Prediction from regions' blobs.

With c the covariances from a query to a region's m points (data, then the b of its rim),
f the query's trend columns, w = W c, and Z marking the rim:

    mean     = c'α + f'β
    variance = c** − |w|² + w_Z' H w_Z + r' G⁻¹ r,    r = f − A'c

Only the two terms in w may be in single precision, so no mean depends on it.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import carray

from patchkrig.arrays import Floats, Ints, Reals
from patchkrig.numerics import blob
from patchkrig.numerics.compiler import compiled, inlined, pointer
from patchkrig.numerics.correlation import add_term
from patchkrig.numerics.covariance import map_points, squared_distances
from patchkrig.numerics.panels import multiply
from patchkrig.numerics.vectors import LANES, any_below, dot, lanes, load, padded, spread

# The rows of a result. NEAR is above 0 if some observation is within reach.
MEAN, VARIANCE, OBSERVATION_VARIANCE, NEAR = range(4)
_CHUNK = 24  # queries at a time, so that their covariances stay in the cache


class Shared(NamedTuple):
    """What all of a model's regions have in common."""

    families: Ints  # (T,)
    variances: Floats  # (T,)
    metrics: Floats  # (T, D, D)
    trend: Floats  # (1 + p, p): β above G⁻¹
    leading: int  # the term in whose metric the reach is measured
    reach: float


@inlined
def _is_near(r2: Floats, i: int, data: int, clearance: Floats, reach: float) -> bool:
    """Whether query i has an observation within reach, here or by way of a stitch."""
    whole = data - data % LANES
    for j in range(0, whole, LANES):
        if any_below(load(r2, i * r2.shape[1] + j), spread(reach * reach)):
            return True
    nearest = math.inf
    for j in range(whole, data):
        nearest = min(nearest, math.sqrt(r2[i, j]))
    for j in range(len(clearance)):
        nearest = min(nearest, math.sqrt(r2[i, data + j]) + clearance[j])
    return nearest <= reach


@compiled
def _explained(c: Reals, m: int, b: int, h: Reals, w: Reals) -> Floats:
    """|w|² − w_Z' H w_Z for each row of c, in the precision of the panels h and w."""
    white = np.empty((len(c), padded(m, lanes(w))), w.dtype)
    folded, explained = np.empty((len(c), padded(b, lanes(w))), w.dtype), np.empty(len(c))
    multiply(w, m, c, 0, white)
    multiply(h, b, white, m - b, folded)
    for i in range(len(c)):
        total = 0.0  # in double precision, since it nearly cancels c**
        for j in range(white.shape[1]):
            total += np.float64(white[i, j]) ** 2
        for j in range(b):
            total -= np.float64(white[i, np.uintp(m - b + j)]) * np.float64(folded[i, j])
        explained[i] = total
    return explained


@compiled
def _correlations(c: Floats, prior: float) -> Reals:
    """c / prior in single precision."""
    narrow, unit = np.empty(c.shape, np.float32), 1 / prior
    for i in range(c.shape[0]):
        for j in range(c.shape[1]):
            value = unit * c[i, j]
            narrow[i, j] = value if abs(value) >= blob.LEAST_SINGLE else 0.0
    return narrow


@compiled
def _add_region(
    address: int,
    queries: Ints,
    shares: Floats,
    points: Floats,
    design: Floats,
    shared: Shared,
    with_variance: bool,
    result: Floats,
) -> None:
    """Add one region's answers at these queries to `result`, each times its share."""
    head = carray(pointer(address), blob.HEAD, np.float64)
    m, b = int(head[blob.POINTS]), int(head[blob.RIM])
    amplitude, stretch = head[blob.AMPLITUDE], head[blob.STRETCH]
    (terms, dimensions, _), p, trend = shared.metrics.shape, design.shape[1], shared.trend
    mapped, clearance, weights, h, w = blob.parts(address, terms, dimensions, 1 + p)
    prior = 0.0
    for t in range(terms):
        prior += amplitude * shared.variances[t]
    r = np.empty(p)

    for start in range(0, len(queries), _CHUNK):
        chunk = queries[start : start + _CHUNK]
        stretched = np.empty((len(chunk), dimensions))
        for i, q in enumerate(chunk):
            for a in range(dimensions):
                stretched[i, a] = stretch * points[q, a]
        origins = map_points(shared.metrics, stretched)
        r2, c = np.empty((len(chunk), padded(m))), np.zeros((len(chunk), padded(m)))
        for t in range(terms):
            for i, q in enumerate(chunk):
                squared_distances(mapped, t, origins, i, m, r2, i * padded(m))
                if t == shared.leading:
                    result[NEAR, q] += _is_near(r2, i, m - b, clearance, shared.reach * stretch)
            add_term(shared.families[t], amplitude * shared.variances[t], r2.ravel(), c.ravel())
        for i, q in enumerate(chunk):
            mean = dot(c, i, weights, 0)
            for k in range(p):
                mean += design[q, k] * trend[0, k]
            result[MEAN, q] += shares[start + i] * mean
        if not with_variance:
            continue

        if head[blob.SINGLE]:
            narrow, unit = _correlations(c, prior), prior
            explained = _explained(narrow, m, b, blob.as_single(h), blob.as_single(w))
        else:
            explained, unit = _explained(c, m, b, h, w), 1.0
        for i, q in enumerate(chunk):
            variance = prior - unit * explained[i]
            for k in range(p):
                r[k] = design[q, k] - dot(c, i, weights, 1 + k)
            for k in range(p):
                for j in range(p):
                    variance += r[k] * trend[1 + k, j] * r[j]
            variance = max(variance, 0.0)  # rounding can leave it just below
            result[VARIANCE, q] += shares[start + i] * variance
            result[OBSERVATION_VARIANCE, q] += shares[start + i] * (variance + head[blob.NOISE])


@compiled
def add_regions(
    addresses: Ints,
    bounds: Ints,
    queries: Ints,
    shares: Floats,
    points: Floats,
    design: Floats,
    shared: Shared,
    with_variance: bool,
    result: Floats,
) -> None:
    """For each g, the blob at addresses[g] answers queries[bounds[g]:bounds[g + 1]].

    `queries` are rows of the (n, D) `points` and the (n, p) `design`, and each has its entry in
    `shares`. `result` is (4, n), and starts as zeros. The caller keeps the blobs alive.
    """
    for g, address in enumerate(addresses):
        run = slice(bounds[g], bounds[g + 1])
        _add_region(
            address, queries[run], shares[run], points, design, shared, with_variance, result
        )
