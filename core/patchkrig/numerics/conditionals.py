"""The density of an observation given a few others, and its gradient, for many observations.

A set has m members: the neighbours, and last the response. With L the Cholesky factor of their
covariance K, w = L⁻¹y, b the last row of L⁻¹, z = b'y and a = L⁻ᵀ[w without z; 0]:

    log p(response | neighbours) = log b_m − z²/2 − ½ log 2π
    ∂ log p = ½ tr(W ∂K),    W = bc' + cb',    c = ½(z² − 1) b + z a

Matrices so small waste BLAS, so eight sets are factorised at once, one in each lane of a vector.
Arrays end in an axis of LANES, and a triangle is stored row after row.
"""

import math

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.compiler import compiled, inlined
from patchkrig.numerics.correlation import add_term, weigh_term
from patchkrig.numerics.vectors import LANES, add, load, multiply_add, spread, store


@inlined
def _at(i: int, j: int) -> int:
    """Where entry (i, j) of a lower triangle starts."""
    return (i * (i + 1) // 2 + j) * LANES


@compiled
def _map(metric: Floats, offsets: Floats, mapped: Floats) -> None:
    """mapped = metric · offsets, both of shape (D, m, LANES)."""
    dimensions, width = len(metric), mapped[0].size
    for a in range(dimensions):
        for i in range(0, width, LANES):
            total = spread(0.0)
            for b in range(dimensions):
                total = multiply_add(total, spread(metric[a, b]), load(offsets, b * width + i))
            store(mapped, a * width + i, total)


@compiled
def _distances(mapped: Floats, r2: Floats) -> None:
    """The triangle of squared distances between members."""
    dimensions, m, _ = mapped.shape
    for i in range(m):
        for j in range(i + 1):
            total = spread(0.0)
            for a in range(dimensions):
                here, there = load(mapped, (a * m + i) * LANES), load(mapped, (a * m + j) * LANES)
                offset = multiply_add(here, spread(-1.0), there)
                total = multiply_add(total, offset, offset)
            store(r2, _at(i, j), total)


@compiled
def _factorise(triangle: Floats, diagonal: Floats, reciprocals: Floats) -> None:
    """Overwrite `triangle` with the Cholesky factor of it plus `diagonal`, column by column.

    `reciprocals` gets 1 / L_ii, which is not finite where the matrix is not positive definite.
    """
    m = len(diagonal)
    for j in range(m):
        for i in range(j, m):
            total = spread(0.0)
            for k in range(j):
                total = multiply_add(total, load(triangle, _at(i, k)), load(triangle, _at(j, k)))
            store(triangle, _at(i, j), multiply_add(load(triangle, _at(i, j)), spread(-1.0), total))
        for lane in range(LANES):
            reciprocals[j, lane] = 1 / math.sqrt(triangle[_at(j, j) + lane] + diagonal[j, lane])
        scale = load(reciprocals, j * LANES)
        for i in range(j + 1, m):
            store(triangle, _at(i, j), multiply_add(spread(0.0), load(triangle, _at(i, j)), scale))


@compiled
def _solve(factor: Floats, reciprocals: Floats, x: Floats, transposed: bool) -> None:
    """x ← L⁻¹x, or L⁻ᵀx."""
    m = len(x)
    for step in range(m):
        i, total = m - 1 - step if transposed else step, spread(0.0)
        for k in range(i + 1, m) if transposed else range(0, i):
            entry = load(factor, _at(max(i, k), min(i, k)))
            total = multiply_add(total, entry, load(x, k * LANES))
        rest = multiply_add(load(x, i * LANES), spread(-1.0), total)
        store(x, i * LANES, multiply_add(spread(0.0), rest, load(reciprocals, i * LANES)))


@compiled
def _outer(b: Floats, c: Floats, triangle: Floats) -> None:
    """The triangle of bc' + cb' with its diagonal halved, so its sum with K's is ½ tr(W K)."""
    for i in range(len(b)):
        b_i, c_i = load(b, i * LANES), load(c, i * LANES)
        for j in range(i):
            first = multiply_add(spread(0.0), b_i, load(c, j * LANES))
            store(triangle, _at(i, j), multiply_add(first, c_i, load(b, j * LANES)))
        store(triangle, _at(i, i), multiply_add(spread(0.0), b_i, c_i))


@compiled
def _sum_products(x: Floats, y: Floats, result: Floats) -> None:
    """result[lane] = Σ x·y over that lane."""
    total = spread(0.0)
    for i in range(0, x.size, LANES):
        total = multiply_add(total, load(x, i), load(y, i))
    store(result, 0, total)


@compiled
def _metric_slopes(mapped: Floats, g: Floats, pull: Floats, result: Floats) -> None:
    """result (D, D, LANES) = Σ g_ij (z_i − z_j)(z_i − z_j)' = Σ z_i pull_i'."""
    dimensions, m, _ = mapped.shape
    for a in range(dimensions):
        for i in range(m):
            there, total = load(mapped, (a * m + i) * LANES), spread(0.0)
            for j in range(i):
                offset = multiply_add(load(mapped, (a * m + j) * LANES), spread(-1.0), there)
                step = multiply_add(spread(0.0), load(g, _at(i, j)), offset)
                store(pull, j * LANES, add(load(pull, j * LANES), step))
                total = multiply_add(total, spread(-1.0), step)
            store(pull, i * LANES, total)
        for b in range(dimensions):
            _sum_products(mapped[b], pull, result[a, b])


@compiled
def condition(
    families: Ints,
    variances: Floats,
    metrics: Floats,
    offsets: Floats,
    target: Floats,
    diagonal: Floats,
    whiteners: Floats,
    by_variance: Floats,
    by_metric: Floats,
    by_diagonal: Floats,
) -> None:
    """Fill the last four arrays, for B batches of LANES sets.

    offsets      (B, D, m, LANES)     each member's place, less the response's
    target       (B, m, LANES)
    diagonal     (B, m, LANES)        error variances
    whiteners    (B, m, LANES)        b
    by_variance  (B, T, LANES)        ∂ log p by each term's variance
    by_metric    (B, T, D, D, LANES)  by E in metric ← (I + E) metric, for a variance of 1
    by_diagonal  (B, m, LANES)
    """
    (batches, dimensions, m, _), terms = offsets.shape, len(families)
    size = _at(m, 0)
    mapped, r2 = np.empty((terms, dimensions, m, LANES)), np.empty((terms, size))
    correlations, factor, weights = np.empty((terms, size)), np.empty(size), np.empty(size)
    reciprocals, c, pull = np.empty((m, LANES)), np.empty((m, LANES)), np.empty((m, LANES))
    z = np.empty(LANES)
    for batch in range(batches):
        correlations.fill(0.0)
        factor.fill(0.0)
        for t in range(terms):
            _map(metrics[t], offsets[batch], mapped[t])
            _distances(mapped[t], r2[t])
            add_term(families[t], 1.0, r2[t], correlations[t])
            for i in range(0, size, LANES):
                term = load(correlations, t * size + i)
                store(factor, i, multiply_add(load(factor, i), spread(variances[t]), term))
        _factorise(factor, diagonal[batch], reciprocals)

        b = whiteners[batch]
        for i in range(m):
            store(c, i * LANES, load(target[batch], i * LANES))
            store(b, i * LANES, spread(1.0 if i == m - 1 else 0.0))
        _solve(factor, reciprocals, b, True)
        _solve(factor, reciprocals, c, False)
        for lane in range(LANES):
            z[lane], c[m - 1, lane] = c[m - 1, lane], 0.0
        _solve(factor, reciprocals, c, True)
        for i in range(m):
            for lane in range(LANES):
                c[i, lane] = 0.5 * (z[lane] ** 2 - 1) * b[i, lane] + z[lane] * c[i, lane]
                by_diagonal[batch, i, lane] = b[i, lane] * c[i, lane]

        for t in range(terms):
            _outer(b, c, weights)
            _sum_products(weights, correlations[t], by_variance[batch, t])
            weigh_term(families[t], r2[t], weights)
            _metric_slopes(mapped[t], weights, pull, by_metric[batch, t])
