"""The parameters of a Gaussian process, for T terms in D dimensions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics import native
from patchkrig.numerics.families import FAMILIES

JITTER = 1e-7


@dataclass(frozen=True)
class Parameters:
    """A kernel and its noise, as the solver takes them: arrays, on the embedded coordinates.

    Two observations have the covariance Σ_t variances[t] · k_t(|metrics[t] (x − x′)|), and one has
    `noise` more with itself.
    """

    families: Ints  # (T,) places in FAMILIES
    variances: Floats  # (T,)
    metrics: Floats  # (T, D, D)
    noise: float
    jitter: float = JITTER  # as a share of the variance
    leading: int = 0  # the term that rules short distances, whose metric shapes the regions

    @cached_property
    def floor(self) -> float:
        """The least variance on a diagonal."""
        return self.jitter * float(self.variances.sum())

    @property
    def smoothness(self) -> float:
        """That of the smoothest term."""
        return max(FAMILIES[int(family)].smoothness for family in self.families)

    @property
    def least_smoothness(self) -> float:
        """That of the roughest term."""
        return min(FAMILIES[int(family)].smoothness for family in self.families)

    def scaled(self, amplitude: float, stretch: float, noise: float) -> "Parameters":
        """With variances, distances and the noise multiplied by these factors."""
        return replace(
            self,
            variances=self.variances * amplitude,
            metrics=self.metrics * stretch,
            noise=self.noise * noise,
        )

    def matrix(self, points: Floats, diagonal: Floats) -> Floats:
        """The lower triangle of the points' covariance matrix, plus `diagonal`."""
        matrix = np.empty((len(points), len(points)))
        native.covariance_matrix(self, points, diagonal, matrix)
        return matrix


def correlation(family: int, r2: Floats) -> Floats:
    """A family's k(r), for squared distances of any shape, in length scales."""
    result = np.empty(r2.shape)
    native.correlations(family, r2.ravel(), result.ravel())
    return result
