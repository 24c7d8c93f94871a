"""Covariance matrices of a sum of T terms in D dimensions, and their derivatives.

Term t is variances[t] · k(|metrics[t] (x − x′)|). Points are `mapped` once, to shape (T, D, n),
with n padded to whole vectors.
"""

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.compiler import compiled, inlined
from patchkrig.numerics.correlation import add_term, weigh_term
from patchkrig.numerics.vectors import (
    LANES,
    add,
    load,
    multiply_add,
    padded,
    spread,
    store,
    sum_lanes,
)

_BAND = 16  # rows of a triangle handled at a time


@compiled
def map_points(metrics: Floats, points: Floats) -> Floats:
    """mapped[t, :, i] = metrics[t] · points[i], from (T, D, D) and (n, D) to (T, D, padded(n))."""
    terms, dimensions, _ = metrics.shape
    mapped = np.zeros((terms, dimensions, padded(len(points))))
    for t in range(terms):
        for i in range(len(points)):
            for a in range(dimensions):
                total = 0.0
                for b in range(dimensions):
                    total += metrics[t, a, b] * points[i, b]
                mapped[t, a, i] = total
    return mapped


@inlined
def squared_distances(
    mapped: Floats, t: int, origins: Floats, i: int, n: int, r2: Floats, at: int
) -> None:
    """From origin i to the first n points in term t's metric, into r2[at : at + padded(n)]."""
    _, dimensions, width = mapped.shape
    for j in range(0, n, LANES):
        total = spread(0.0)
        for a in range(dimensions):
            offset = add(load(mapped, (t * dimensions + a) * width + j), spread(-origins[t, a, i]))
            total = multiply_add(total, offset, offset)
        store(r2, at + j, total)


@compiled
def _triangle_distances(mapped: Floats, t: int, top: int, bottom: int, r2: Floats) -> int:
    """Rows top to bottom of the lower triangle, each padded, end to end. Returns their length.

    The kernel is then applied in one long loop, which runs much faster than many short ones.
    """
    at = 0
    for i in range(top, bottom):
        squared_distances(mapped, t, mapped, i, i + 1, r2, at)
        at += padded(i + 1)
    return at


@compiled
def lower_covariance(families: Ints, variances: Floats, mapped: Floats, diagonal: Floats) -> Floats:
    """K_ij = Σ_t variances[t] · k_t(|mapped[t, :, i] − mapped[t, :, j]|) + δ_ij · diagonal[i].

    Returns (n, n), with zeros above the diagonal.
    """
    n = len(diagonal)
    matrix, r2 = np.zeros((n, n)), np.empty(_BAND * padded(n))
    for top in range(0, n, _BAND):
        bottom, band = min(top + _BAND, n), np.zeros(_BAND * padded(top + _BAND))
        for t in range(len(families)):
            length = _triangle_distances(mapped, t, top, bottom, r2)
            add_term(families[t], variances[t], r2[:length], band)
        at = 0
        for i in range(top, bottom):
            for j in range(0, i + 1 - LANES, LANES):
                store(matrix, i * n + j, load(band, at + j))
            for j in range(i - i % LANES, i + 1):
                matrix[i, j] = band[at + j]
            matrix[i, i] += diagonal[i]
            at += padded(i + 1)
    return matrix


@compiled
def covariance_matrix(
    families: Ints, variances: Floats, metrics: Floats, points: Floats, diagonal: Floats
) -> Floats:
    """The lower triangle of the (n, D) points' covariance matrix, plus the (n,) `diagonal`."""
    return lower_covariance(families, variances, map_points(metrics, points), diagonal)


@compiled
def add_gradient(
    families: Ints,
    variances: Floats,
    mapped: Floats,
    weights: Floats,
    by_variance: Floats,
    by_metric: Floats,
) -> None:
    """Add the derivatives of ½ tr(weights · K), reading the lower triangle of `weights`.

    by_variance[t] is by the log variance, and by_metric[t] by E in metric ← (I + E) metric.
    The latter is Σ g_ij (z_i − z_j)(z_i − z_j)′ = Σ z_i pull_i′, which costs D a pair and not D².
    """
    (_, dimensions, width), n = mapped.shape, len(weights)
    r2 = np.empty(_BAND * width)
    for t in range(len(families)):
        total, pull = 0.0, np.zeros((dimensions, width))
        for top in range(0, n, _BAND):
            bottom = min(top + _BAND, n)
            g, at = np.zeros(_triangle_distances(mapped, t, top, bottom, r2)), 0
            for i in range(top, bottom):
                for j in range(0, i + 1 - LANES, LANES):
                    store(g, at + j, load(weights, i * n + j))
                for j in range(i - i % LANES, i):
                    g[at + j] = weights[i, j]
                total += 0.5 * weights[i, i]
                at += padded(i + 1)
            total += weigh_term(families[t], r2[:at], g)
            at = 0
            for i in range(top, bottom):
                for a in range(dimensions):
                    origin, pulls = spread(-mapped[t, a, i]), spread(0.0)
                    for j in range(0, i, LANES):
                        offset = add(load(mapped, (t * dimensions + a) * width + j), origin)
                        step, place = load(g, at + j), a * width + j
                        pulls = multiply_add(pulls, step, offset)
                        store(pull, place, multiply_add(load(pull, place), step, offset))
                    pull[a, i] -= sum_lanes(pulls)
                at += padded(i + 1)
        by_variance[t] += variances[t] * total
        for a in range(dimensions):
            for b in range(dimensions):
                total = 0.0
                for i in range(n):
                    total += (mapped[t, a, i] - mapped[t, a, 0]) * pull[b, i]
                by_metric[t, a, b] += variances[t] * total
