"""The dense steps of a joint query, each one compiled call.

With δ the error of the trend's p coefficients and g that of the process, the error at a point with
trend columns f is g + f'δ. Given δ, g is the process conditioned on observations of −Fδ. So δ acts
as p more points on every rim: v = [δ; g on the rim]. A part's message is a precision over its v,
and its conditional is g[own] = gain · v + root · ε, for independent standard normal ε.
"""

import math
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.compiler import compiled
from patchkrig.numerics.covariance import covariance_matrix
from patchkrig.numerics.fronts import copy
from patchkrig.numerics.lapack import (
    NotPositiveDefiniteError,
    add_matmul,
    cholesky,
    solve_left,
    solve_right,
)

# This share of the jitter is added to every covariance. Without it, places that are many length
# scales apart give subnormal products, on which a processor is a hundred times slower.
_FAINT = 1e-20
ALL_TERMS = -1


class Places(NamedTuple):
    """Distinct places, each of which is observed, asked about, or both."""

    points: Floats  # (n, D)
    stretch: Floats  # (n,) the local kernel's factor on distances
    term: Ints  # (n,) the one term of the kernel whose value this is, or ALL_TERMS
    precision: Floats  # (n,) of what was observed there, or 0
    design: Floats  # (n, p) the trend's columns of what was observed
    queries: Ints  # those at place i are queries[starts[i]:starts[i + 1]]
    starts: Ints  # (n + 1,)


class Prior(NamedTuple):
    """The arrays of `Parameters`, and the variance that is added at every place."""

    families: Ints
    variances: Floats
    metrics: Floats
    jitter: float


@compiled
def _term(prior: Prior, t: int, points: Floats) -> Floats:
    """The lower triangle of one term's covariance matrix."""
    families, variances, metrics, _ = prior
    one, nothing = slice(t, t + 1), np.zeros(len(points))
    return covariance_matrix(families[one], variances[one], metrics[one], points, nothing)


@compiled
def _factor(prior: Prior, places: Places, rows: Ints, errors: Floats) -> Floats:
    """The Cholesky factor of the covariance of some places, under their mean local kernel."""
    points, stretch = np.empty((len(rows), places.points.shape[1])), 0.0
    for row in rows:
        stretch += places.stretch[row] / len(rows)
    for i, row in enumerate(rows):
        for a in range(points.shape[1]):
            points[i, a] = stretch * places.points[row, a]
    factor, has = _term(prior, 0, points), np.empty(len(rows))
    for t in range(len(prior.variances)):
        term = _term(prior, t, points) if t else factor
        for i, row in enumerate(rows):
            has[i] = (places.term[row] == ALL_TERMS) | (places.term[row] == t)
            for j in range(i + 1):
                earlier = factor[i, j] if t else _FAINT * prior.jitter
                factor[i, j] = earlier + has[i] * has[j] * term[i, j]
    for i in range(len(rows)):
        factor[i, i] += errors[i] + prior.jitter
    cholesky(factor)
    return factor


@compiled
def _part(matrix: Floats) -> Floats:
    """A copy of a view."""
    result = np.empty(matrix.shape)
    copy(matrix, result)
    return result


@compiled
def leaf(prior: Prior, places: Places, rim: Ints, own: Ints) -> tuple[Floats, Floats, Floats, Ints]:
    """A leaf's message, gain and root, and the places asked about, which are the latter's rows.

    With L the factor of [rim; observations; queries], and L₁ its block before the queries:

        L₁⁻¹ [g on the rim; −Fδ] = S v,   message = S_y'S_y,   gain = L_q1 S,   root = L_qq.
    """
    b, p, room = len(rim), places.design.shape[1], len(rim) + 2 * len(own)
    rows, errors, white = np.empty(room, np.int64), np.zeros(room), np.zeros((b + len(own), p + b))
    for i in range(b):
        rows[i], white[i, p + i] = rim[i], 1.0
    m = b
    for row in own:
        if places.precision[row] > 0:
            rows[m], errors[m] = row, 1 / places.precision[row]
            for k in range(p):
                white[m, k] = -places.design[row, k]
            m += 1
    n = m
    for row in own:
        if places.starts[row + 1] > places.starts[row]:
            rows[n] = row
            n += 1

    factor = _factor(prior, places, rows[:n], errors[:n])
    solve_left(factor[:m, :m], white[:m])
    message, gain = np.zeros((p + b, p + b)), np.zeros((n - m, p + b))
    add_matmul(1.0, white[b:m], True, white[b:m], False, message)
    add_matmul(1.0, factor[m:, :m], False, white[:m], False, gain)
    return message, gain, _part(factor[m:, m:]), rows[m:n]


@compiled
def observed_at(places: Places, b: int, own: Ints) -> Floats:
    """The precision over a cut's [v; g[own]] from the observations at its own stitches."""
    p = places.design.shape[1]
    total = np.zeros((p + b + len(own), p + b + len(own)))
    for i, row in enumerate(own):
        at, precision = p + b + i, places.precision[row]
        total[at, at] = precision
        for k in range(p if precision > 0 else 0):
            total[at, k] = total[k, at] = precision * places.design[row, k]
            for j in range(p):
                total[k, j] += total[at, k] * places.design[row, j]
    return total


@compiled
def add_block(total: Floats, rows: Ints, block: Floats) -> None:
    """total[rows × rows] += block"""
    for i in range(len(rows)):
        for j in range(len(rows)):
            total[np.uintp(rows[i]), np.uintp(rows[j])] += block[i, j]


@compiled
def cut(prior: Prior, places: Places, front: Ints, b: int, total: Floats) -> tuple[Floats, ...]:
    """A cut's message, gain and root, from M, the precision over [v; g[own]] of all data below.

    The prior is g[own] = A v + L ξ. Working in ξ rather than with the prior's precision keeps a
    smooth kernel's huge terms from cancelling. With CC' = I + L'M_oo L:

        root = L C⁻ᵀ,   pull = M_ov + M_oo A,   gain = A − root root' pull,
        message = M_vv + M_vo A + gain' pull.
    """
    c, p = len(front) - b, places.design.shape[1]
    v, factor = p + b, _factor(prior, places, front, np.zeros(len(front)))
    lower, gain = factor[b:, b:], np.zeros((c, v))
    copy(factor[b:, :b], gain[:, p:])
    solve_right(factor[:b, :b], gain[:, p:])  # which is A so far
    message, pull = _part(total[:v, :v]), _part(total[v:, :v])
    _add_lower(total[v:, :v], gain, message)
    add_matmul(1.0, total[v:, v:], False, gain, False, pull)

    half, inner, turned = np.zeros((c, c)), np.eye(c), _part(lower.T)
    add_matmul(1.0, total[v:, v:], False, lower, False, half)
    add_matmul(1.0, lower, True, half, False, inner)
    cholesky(inner)
    solve_left(inner, turned)  # root'
    white = np.zeros((c, v))
    add_matmul(1.0, turned, False, pull, False, white)
    add_matmul(-1.0, turned, True, white, False, gain)
    _add_lower(gain, pull, message)
    _mirror(message)
    return message, gain, _part(turned.T)


@compiled
def _add_lower(a: Floats, b: Floats, total: Floats) -> None:
    """total += a'b, at least on and below the diagonal, in little over half the time."""
    for top in range(0, len(total), 96):
        end = top + 96
        add_matmul(1.0, a[:, top:end], True, b[:, :end], False, total[top:end, :end])


@compiled
def _mirror(matrix: Floats) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@compiled
def front_covariance(gain: Floats, root: Floats, covariance: Floats, cross: Floats) -> Floats:
    """That of [v; g[own]], from Σ, that of v, and cross = gain · Σ."""
    v = len(covariance)
    front = np.zeros((v + len(root), v + len(root)))
    copy(covariance, front)
    copy(cross, front[v:])
    add_matmul(1.0, cross, False, gain, True, front[v:, v:])
    add_matmul(1.0, root, False, root, True, front[v:, v:])
    _mirror(front)
    return front


@compiled
def queries_at(
    places: Places, own: Ints, variance: Floats, cross: Floats, design: Floats, trend: Floats
) -> tuple[Ints, Ints, Floats]:
    """The queries at some places, the row of each in `own`, and the sd of its error g + f'δ.

    Its variance is var(g) + 2 cov(g, δ) f + f' var(δ) f. These are `variance`, the first columns
    of `cross`, and `trend`. Query i has f = design[i].
    """
    count, p = 0, len(trend)
    for place in own:
        count += places.starts[place + 1] - places.starts[place]
    queries, rows, sd, n = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count), 0
    for row, place in enumerate(own):
        for query in places.queries[places.starts[place] : places.starts[place + 1]]:
            total = variance[row]
            for k in range(p):
                slope = 2 * cross[row, k]
                for j in range(p):
                    slope += trend[k, j] * design[query, j]
                total += slope * design[query, k]
            if not total > 0:
                raise NotPositiveDefiniteError
            queries[n], rows[n], sd[n] = query, row, math.sqrt(total)
            n += 1
    return queries, rows, sd
