"""The exact Gaussian process's joint posterior, sharing no code with the package."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from dense import reference_kernel


def constant(X):
    return np.ones((len(X), 1))


def posterior_covariance(k, errors, X, queries, design=constant):
    """Universal kriging's, for a kernel object or a function of two arrays of inputs."""
    k = reference_kernel(k) if hasattr(k, "terms") else k
    factor = cho_factor(k(X, X) + np.diag(np.broadcast_to(errors, len(X))))
    cross, F = k(X, queries), design(X)
    weights = cho_solve(factor, cross)
    unexplained = design(queries) - weights.T @ F
    by_trend = unexplained @ np.linalg.solve(F.T @ cho_solve(factor, F), unexplained.T)
    return k(queries, queries) - cross.T @ weights + by_trend


def around_a_hole(sites, dimensions, radius, seed=0):
    """Uniform sites in the unit cube, with none in a ball at its middle."""
    X = np.random.default_rng(seed).random((3 * sites, dimensions))
    return X[np.linalg.norm(X - 0.5, axis=1) > radius][:sites]


def cells(*sides, low=0.1, high=0.9):
    """A regular grid's points, and the pairs of rows that are neighbours."""
    axes = np.meshgrid(*(np.linspace(low, high, side) for side in sides), indexing="ij")
    rows = np.arange(axes[0].size).reshape(sides)
    pairs = [[np.delete(rows, end, a).ravel() for end in (0, -1)] for a in range(len(sides))]
    return np.stack(axes, axis=-1).reshape(-1, len(sides)), np.hstack(pairs)


def difference_sd(covariance, pairs):
    i, j = pairs
    return np.sqrt(covariance[i, i] + covariance[j, j] - 2 * covariance[i, j])


def correlation(covariance):
    sd = np.sqrt(covariance.diagonal())
    return covariance / sd / sd[:, None]
