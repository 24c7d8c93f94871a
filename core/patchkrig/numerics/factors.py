"""A region's dense factors, and what they say of the sites that it holds.

The region's m points are its own n sites, then its halo, then the b stitches of its rim, which Z
marks. K is their covariance, and W the inverse of its Cholesky factor, so K⁻¹ = W'W.
"""

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.compiler import compiled
from patchkrig.numerics.covariance import lower_covariance
from patchkrig.numerics.lapack import add_matmul, cholesky, invert, solve_left, try_cholesky

# The rows of what `left_out` returns.
SITE_RESIDUAL, SITE_VARIANCE, GROUP_RESIDUAL, GROUP_VARIANCE = range(4)


@compiled
def factorise(
    families: Ints,
    variances: Floats,
    mapped: Floats,
    diagonal: Floats,
    values: Floats,
    rim_covariance: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """From the (m, 1 + p) `values` and the rim's (b, b) posterior covariance Σ:

    W                       (m, m)
    white = W values        (m, 1 + p)
    [α A]' = white' W       (1 + p, m)
    H = W_ZZ Σ W_ZZ'        (b, b)
    """
    (m, columns), b = values.shape, len(rim_covariance)
    w = lower_covariance(families, variances, mapped, diagonal)
    cholesky(w)
    invert(w)
    white, weights = np.zeros((m, columns)), np.zeros((columns, m))
    add_matmul(1.0, w, False, values, False, white)
    add_matmul(1.0, white, True, w, False, weights)
    on_rim, half, h = w[m - b :, m - b :], np.zeros((b, b)), np.zeros((b, b))
    add_matmul(1.0, on_rim, False, rim_covariance, False, half)
    add_matmul(1.0, half, False, on_rim, True, h)
    return w, white, weights, h


@compiled
def _orthonormal_columns(w: Floats, m: int, first: int, count: int) -> Floats:
    """(count, m): a basis of w[:m, first : first + count], or none if rounding leaves it short."""
    basis, gram = np.empty((count, m)), np.zeros((count, count))
    for i in range(m):
        for j in range(count):
            basis[j, i] = w[i, first + j]
    add_matmul(1.0, basis, False, basis, True, gram)
    if not try_cholesky(gram):
        return basis[:0]
    solve_left(gram, basis)
    return basis


@compiled
def left_out(
    w: Floats, white: Floats, h: Floats, uncertainty: Floats, order: Ints, bounds: Ints, unseen: int
) -> Floats:
    """Each site's residual and its variance when it is left out alone, and with its group: (4, n).

    Group k is sites order[bounds[k]:bounds[k + 1]]. With V the columns of W at a group's sites,
    and G⁻¹ the trend's `uncertainty`, their precision given all other data is

        Q = V'V − V_Z' H V_Z − A G⁻¹ A'

    The residuals are Q⁻¹α, with the covariance Q⁻¹. One site alone has α_i / Q_ii and 1 / Q_ii.
    Where rounding leaves a group's Q singular, its rows hold NaN. Points past the end of `white`
    are not used, and nor are the `unseen` points after the sites: projecting V off their columns
    of W integrates them out.
    """
    (m, columns), b, result = white.shape, len(h), np.empty((4, len(order)))
    basis = _orthonormal_columns(w, m, len(order), unseen)
    for k in range(len(bounds) - 1):
        group = order[bounds[k] : bounds[k + 1]]
        g = len(group)
        v, q, weights = np.empty((m, g)), np.zeros((g, g)), np.zeros((g, columns))
        for i in range(m):
            for j in range(g):
                v[i, j] = w[i, np.uintp(group[j])]
        along = np.zeros((len(basis), g))
        add_matmul(1.0, basis, False, v, False, along)
        add_matmul(-1.0, basis, True, along, False, v)
        add_matmul(1.0, v, True, v, False, q)
        add_matmul(1.0, v, True, white, False, weights)
        least = np.empty(g)
        for j in range(g):
            least[j] = 1e-12 * q[j, j]
        by_rim, by_trend = np.zeros((b, g)), np.zeros((g, columns - 1))
        add_matmul(1.0, h, False, v[m - b :], False, by_rim)
        add_matmul(-1.0, v[m - b :], True, by_rim, False, q)
        add_matmul(1.0, weights[:, 1:], False, uncertainty, False, by_trend)
        add_matmul(-1.0, by_trend, False, weights[:, 1:], True, q)
        for j, site in enumerate(group):
            variance = 1 / max(q[j, j], least[j])
            result[SITE_RESIDUAL, site] = weights[j, 0] * variance
            result[SITE_VARIANCE, site] = variance
            result[GROUP_RESIDUAL, site] = result[GROUP_VARIANCE, site] = np.nan
        if not try_cholesky(q):
            continue
        invert(q)
        for site in group:
            result[GROUP_RESIDUAL, site] = result[GROUP_VARIANCE, site] = 0.0
        for i in range(g):  # Q⁻¹ = q'q, row by row of q
            whitened = 0.0
            for j in range(i + 1):
                whitened += q[i, j] * weights[j, 0]
            for j in range(i + 1):
                result[GROUP_RESIDUAL, group[j]] += q[i, j] * whitened
                result[GROUP_VARIANCE, group[j]] += q[i, j] ** 2
    return result
