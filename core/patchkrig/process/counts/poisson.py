"""Counts of events."""

import numpy as np
import scipy

from patchkrig.arrays import Floats
from patchkrig.process.counts.base import Counts
from patchkrig.process.distributions import Lognormal, Values
from patchkrig.process.tilting import Terms

_RATE = Lognormal()
_MOST_DRAWN = 1e18  # NumPy draws from no greater mean


class Poisson(Counts):
    """The count has the mean exposure · exp(g)."""

    size_role, link = "exposure", "log"

    def to_gaussian(self, target: Floats) -> Floats:
        return np.log((target + 0.5) / self.size)

    def expected(self, f: Floats, noise: Values = 0.0) -> Floats:
        return self.size * _RATE.expected(f, noise)

    def needed(self, target: Floats, noise: Values = 0.0) -> Floats:
        return _RATE.needed(target / self.size, noise)

    def variance(self, mean: Floats, variance: Floats, total: Floats) -> Floats:
        return self.size**2 * _RATE.variance(mean, variance, total)

    def count_variance(self, mean: Floats, total: Values) -> Floats:
        return self.expected(mean, total)

    def terms(self, count: Floats, g: Floats) -> Terms:
        # About the peak, since count · g and the mean would each be huge for a large count.
        mean = self.expected(g)
        return Terms(count * (g - self.to_gaussian(count)) + (count - mean), count - mean, mean)

    def log_constant(self, count: Floats) -> Floats:
        return np.asarray(count * (np.log(count + 0.5) - 1) - scipy.special.gammaln(count + 1))

    def above(self, count: Floats, g: Floats) -> Floats:
        return np.asarray(scipy.special.gammainc(count + 1, self.expected(g)))

    def thresholds(self, count: Floats, probabilities: Floats) -> Floats:
        distinct, which = np.unique(count, return_inverse=True)
        means = scipy.special.gammaincinv(distinct + 1, probabilities)
        return np.asarray(np.log(means)[:, which] - np.log(self.size))

    def draw(self, g: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(np.minimum(self.expected(g), _MOST_DRAWN)).astype(np.float64)
