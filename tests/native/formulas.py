"""Kernels and normal densities with dense matrices, in NumPy alone."""

from typing import NamedTuple

import numpy as np
import pytest

from patchkrig.numerics.families import FAMILY_NAMES

CORRELATIONS = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "squared_exponential": lambda r: np.exp(-(r**2) / 2),
}
UNKNOWN_FAMILIES = [-1, len(FAMILY_NAMES)]


class Kernel(NamedTuple):
    families: np.ndarray
    variances: np.ndarray
    metrics: np.ndarray

    @property
    def dimensions(self):
        return self.metrics.shape[1]

    def scaled(self, amplitude, stretch):
        return Kernel(self.families, amplitude * self.variances, stretch * self.metrics)

    def distances(self, term, a, b):
        return np.linalg.norm((a[:, None] - b) @ self.metrics[term].T, axis=2)

    def of_term(self, term, a, b):
        correlation = CORRELATIONS[FAMILY_NAMES[self.families[term]]]
        return self.variances[term] * correlation(self.distances(term, a, b))

    def __call__(self, a, b):
        return sum(self.of_term(term, a, b) for term in range(len(self.families)))

    def matrix(self, points, errors):
        return self(points, points) + np.diag(errors)


def random_kernel(families, d):
    """Its metrics are neither diagonal nor symmetric."""
    rng, terms = np.random.default_rng([d, *families]), len(families)
    metrics = np.eye(d) + rng.uniform(-0.4, 0.4, (terms, d, d))
    return Kernel(np.array(families), rng.uniform(0.5, 2, terms), metrics)


# Each family alone, and two sums. Between them they have 1 to 5 dimensions.
KERNELS = {
    **{name: random_kernel([k], 1 + k % 5) for k, name in enumerate(FAMILY_NAMES)},
    "two_terms": random_kernel([3, 0], 5),
    "every_family": random_kernel(range(len(FAMILY_NAMES)), 2),
}
PLANE = random_kernel([1], 2)
each_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


def random_observations(n, d, columns, rng):
    """Points, values and error variances."""
    return rng.uniform(-2, 2, (n, d)), rng.normal(size=(n, columns)), rng.uniform(0.1, 0.5, n)


def log_scale(matrix):
    return -0.5 * np.linalg.slogdet(matrix)[1]


def log_density(covariance, y):
    """Less its constant."""
    return log_scale(covariance) - 0.5 * y @ np.linalg.solve(covariance, y)


def slopes_by_diagonal(covariance, y):
    """Those of `log_density`."""
    inverse = np.linalg.inv(covariance)
    return 0.5 * ((inverse @ y) ** 2 - inverse.diagonal())


def regression(matrix, given):
    """Of the later rows on the first `given`: the coefficients, and the Schur complement."""
    gain = np.linalg.solve(matrix[:given, :given], matrix[:given, given:]).T
    return gain, matrix[given:, given:] - gain @ matrix[:given, given:]


def integrated(precision, kept):
    """The precision of the first rows, and the gain and covariance of the rest given them."""
    covariance = np.linalg.inv(precision[kept:, kept:])
    gain = -covariance @ precision[kept:, :kept]
    return precision[:kept, :kept] + precision[:kept, kept:] @ gain, gain, covariance


def slope(f):
    """At 0, by central differences."""
    return (f(1e-5) - f(-1e-5)) / 2e-5


def kernel_slopes(f, kernel):
    """Of f(kernel), by each log variance, and by E in metric ← (I + E) metric."""
    families, variances, metrics = kernel

    def along(d_variance, d_metric):
        def moved(h):
            return variances * np.exp(h * d_variance), metrics + h * d_metric

        return slope(lambda h: f(Kernel(families, *moved(h))))

    units = np.eye(metrics.size).reshape(-1, *metrics.shape)
    d_metric = np.array([along(0, unit @ metrics) for unit in units])
    d_variance = np.array([along(unit, 0) for unit in np.eye(len(variances))])
    return d_variance, d_metric.reshape(metrics.shape + d_metric.shape[1:])
