"""The covariance matrix of the latent target at some points."""

from typing import Any

import numpy as np
from scipy import sparse, special

from patchkrig.arrays import Floats
from patchkrig.joint.field import ErrorField, with_errors
from patchkrig.joint.limits import MAX_COVARIANCE_POINTS, check_count
from patchkrig.joint.marginals import Marginals
from patchkrig.joint.source import Source
from patchkrig.system.ticks import Tick

_ROWS = 512  # of the matrix at a time, so that no temporary is as large as it is
_ORDERS = 64  # of the series under a transform, which serves a logarithm's variance up to about 30
_NODES = 160


def covariance(source: Source, points: Any, tick: Tick) -> Floats:
    """`Model.covariance`: the errors' correlation, scaled by predict's standard deviations."""
    X = source.schema.matrix(points)
    advice = "use sample or average, whose memory does not grow with the square of the points"
    check_count(len(X), MAX_COVARIANCE_POINTS, "points for a covariance", advice)
    if not len(X):
        return np.empty((0, 0))
    prediction = source.predict(X, tick)
    assert prediction.variance is not None
    marginals, sd = Marginals.of(prediction), np.sqrt(prediction.variance)

    def correlate(field: ErrorField) -> Floats:
        lower = np.zeros((len(X), len(X)))
        for columns, block in field.loadings(sparse.eye_array(len(X), format="csr")):
            for start in range(0, len(columns), _ROWS):
                rows, before = slice(start, start + _ROWS), slice(start + _ROWS)
                product = block[:, rows].T @ block[:, before]
                lower[np.ix_(columns[rows], columns[before])] += product
        return lower

    matrix = with_errors(correlate, source, X, marginals.variance, tick)
    # Rounding leaves the diagonal a little off 1, which would cost the result its definiteness.
    scale = np.sqrt(matrix.diagonal())
    matrix /= scale
    matrix /= scale[:, None]
    series = _hermite_series(marginals) if marginals.transformed else np.ones((1, len(X)))
    for start in range(0, len(X), _ROWS):
        rows, before = slice(start, start + _ROWS), slice(start + _ROWS)
        rho, total = matrix[rows, before], np.zeros_like(matrix[rows, before])
        for coefficients in series[::-1] * sd:  # Σ_k a_ik a_jk ρ^k, by Horner's rule
            total += np.outer(coefficients[rows], coefficients[before])
            total *= rho
        total[:, start:] = np.tril(total[:, start:]) + np.tril(total[:, start:], -1).T
        matrix[rows, before], matrix[before, rows] = total, total.T
    np.fill_diagonal(matrix, prediction.variance)
    return matrix


def _hermite_series(marginals: Marginals) -> Floats:
    """Each latent target as Σ_k a_k h_k(its error), in orthonormal Hermite polynomials.

    By Mehler's formula, two targets whose errors have the correlation ρ then have the correlation
    Σ_k a_ik a_jk ρ^k. Returns a_k from k = 1 on, scaled to Σ a_k² = 1, with shape (orders, points).
    """
    nodes, weights = special.roots_hermitenorm(_NODES)
    polynomials = [np.ones(_NODES), nodes]
    for k in range(1, _ORDERS):
        polynomials.append((nodes * polynomials[k] - k**0.5 * polynomials[k - 1]) / (k + 1) ** 0.5)
    targets = marginals.latent(np.arange(len(marginals.mean)), nodes[None])
    series = (np.array(polynomials[1:]) * weights) @ (targets - targets[:, [_NODES // 2]]).T
    series /= np.maximum(np.linalg.norm(series, axis=0), np.finfo(float).tiny)
    remainders = (series[::-1] ** 2).cumsum(axis=0)[::-1].max(axis=1)
    return np.asarray(series[remainders > 1e-9])
