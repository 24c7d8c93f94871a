"""A region as dense matrices: what it predicts, and its blob as docs/format.md lays it out."""

from typing import NamedTuple

import numpy as np

from native.checks import positive_definite
from native.formulas import Kernel, random_observations


def padded(array):
    """With zeros, to a multiple of 8 along its last axis."""
    return np.concatenate([array, np.zeros((*array.shape[:-1], -array.shape[-1] % 8))], axis=-1)


def panels(lower, single):
    """A triangle's, as float64 values."""
    height, dtype = (16, np.float32) if single else (8, np.float64)
    tall = np.vstack([lower, np.zeros((height, len(lower)))])
    parts = [tall[top : top + height, : top + height].T for top in range(0, len(lower), height)]
    return np.concatenate([[], *(part.ravel() for part in parts)]).astype(dtype).view(np.float64)


class Region(NamedTuple):
    """Its points are the data, and then the stitches of its rim."""

    shared_kernel: Kernel
    points: np.ndarray
    values: np.ndarray  # [y − Fβ, F]
    errors: np.ndarray
    sigma: np.ndarray  # the rim's posterior covariance
    clearance: np.ndarray
    noise: float
    amplitude: float
    stretch: float

    @property
    def kernel(self):
        return self.shared_kernel.scaled(self.amplitude, self.stretch)

    @property
    def data(self):
        return len(self.points) - len(self.sigma)

    def blob_parts(self, single):
        """What is always in double precision, and then the panels of H and W."""
        kernel, data = self.kernel, self.data
        covariance = kernel.matrix(self.points, self.errors)
        w = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
        h = w[data:, data:] @ self.sigma @ w[data:, data:].T
        head = [len(w), len(h), self.noise, self.amplitude, self.stretch, single, 0, 0]
        vectors = [
            kernel.metrics @ self.points.T,
            self.stretch * self.clearance,
            np.linalg.solve(covariance, self.values).T,
        ]
        unit = np.sqrt(kernel.variances.sum()) if single else 1
        return (
            np.concatenate([head, *(padded(part).ravel() for part in vectors)]),
            np.r_[panels(np.tril(h) + np.tril(h, -1), single), panels(unit * w, single)],
        )

    def blob(self, single):
        return np.concatenate(self.blob_parts(single))

    def answers(self, trend, queries, design):
        """The mean, the variance, and that of an observation."""
        kernel, cross = self.kernel, self.kernel(self.points, queries)
        weights = np.linalg.solve(kernel.matrix(self.points, self.errors), cross)
        on_rim, unexplained = weights[self.data :], design.T - self.values[:, 1:].T @ weights
        variance = kernel.variances.sum() - (weights * cross).sum(axis=0)
        variance += (on_rim * (self.sigma @ on_rim)).sum(axis=0)
        variance += (unexplained * (trend[1:] @ unexplained)).sum(axis=0)
        mean = self.values[:, 0] @ weights + design @ trend[0]
        return np.array([mean, variance, variance + self.noise])

    def gaps(self, term, queries):
        """To the nearest observation, here or by way of a stitch, in a shared term's metric."""
        beyond = np.r_[np.zeros(self.data), self.clearance]
        return (self.shared_kernel.distances(term, queries, self.points) + beyond).min(axis=1)


def random_region(kernel, m, b, p, rng):
    observed = random_observations(m, kernel.dimensions, 1 + p, rng)
    rim = 0.1 * positive_definite(b, rng), rng.uniform(0, 0.5, b)
    return Region(kernel, *observed, *rim, *rng.uniform(0.5, 2, 3))


def random_trend(p, rng):
    """β above its covariance."""
    return np.vstack([rng.normal(size=p), 1e-3 * positive_definite(p, rng)])
