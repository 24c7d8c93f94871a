"""Successes among some trials, and yes or no."""

import math

import numpy as np
import scipy

from patchkrig.arrays import Floats
from patchkrig.inputs.columns import refuse
from patchkrig.process.counts.base import Counts
from patchkrig.process.distributions import Values
from patchkrig.process.tilting import Terms, Tilted, tilt_beyond

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


class Binomial(Counts):
    """Each trial succeeds with the probability Φ(g). Unlike a logit's, its mean has a formula."""

    size_role, link = "trials", "probit"

    @property
    def largest(self) -> Values:
        return self.size

    @property
    def hides_noise(self) -> bool:
        return bool(np.all(self.size == 1))

    def refuse_impossible(self, target: Floats, name: str) -> None:
        super().refuse_impossible(target, name)
        rule = (
            "that is more successes than trials" + ", which are 1 unless given" * self.hides_noise
        )
        refuse(target > self.size, target, name, rule)

    def to_gaussian(self, target: Floats) -> Floats:
        return np.asarray(scipy.special.ndtri((target + 0.5) / (self.size + 1)))

    def expected(self, f: Floats, noise: Values = 0.0) -> Floats:
        return np.asarray(self.size * scipy.special.ndtr(f / np.sqrt(1 + noise)))

    def needed(self, target: Floats, noise: Values = 0.0) -> Floats:
        share = np.clip(target / self.size, 0, 1)
        return np.asarray(scipy.special.ndtri(share) * np.sqrt(1 + noise))

    def variance(self, mean: Floats, variance: Floats, total: Floats) -> Floats:
        """By Sheppard's formula, (1/2π) ∫₀^asin ρ exp(−h² / (1 + sin θ)) dθ for each trial.

        The rule runs over u = tan(θ/2), which needs no sines.
        """
        h2, rho = mean**2 / (1 + total), variance / (1 + total)
        end, integral = rho / (1 + np.sqrt(1 - rho**2)), np.zeros_like(h2)
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS, strict=True):
            square, above = 1 + (node * end) ** 2, 1 + node * end
            integral += weight / square * np.exp(-h2 * square / above**2)
        return np.asarray(self.size**2 * end * integral / (2 * math.pi))

    def count_variance(self, mean: Floats, total: Values) -> Floats:
        h, a = mean / np.sqrt(1 + total), (1 + 2 * total) ** -0.5
        return np.asarray(2 * self.size * scipy.special.owens_t(h, a))

    def terms(self, count: Floats, g: Floats) -> Terms:
        lesser = scipy.special.log_ndtr(-np.abs(g))
        greater = np.log1p(-np.exp(lesser))
        log_yes, log_no = np.where(g < 0, lesser, greater), np.where(g < 0, greater, lesser)
        log_density, failures = -g * g / 2 - _LOG_ROOT_2PI, self.size - count
        up, down = np.exp(log_density - log_yes), np.exp(log_density - log_no)
        curvature = count * up * (up + g) + failures * down * (down - g)
        return Terms(count * log_yes + failures * log_no, count * up - failures * down, curvature)

    def log_constant(self, count: Floats) -> Floats:
        ways = -scipy.special.betaln(count + 1, self.size - count + 1) - np.log1p(self.size)
        return np.asarray(ways)

    def tilt(self, count: Floats, mean: Floats, variance: Floats) -> Tilted:
        """A yes says that g plus a standard normal error is above 0, which needs no quadrature."""
        if not self.hides_noise:
            return super().tilt(count, mean, variance)
        tilted = tilt_beyond(0.0, 2 * count - 1, mean, variance + 1)
        return tilted._replace(variance=tilted.variance + 1)

    def above(self, count: Floats, g: Floats) -> Floats:
        share = scipy.special.ndtr(g)
        return np.asarray(scipy.special.betainc(count + 1, self.size - count, share))

    def thresholds(self, count: Floats, probabilities: Floats) -> Floats:
        pairs, which = np.unique(count + 1 + 1j * (self.size - count), return_inverse=True)
        shares = scipy.special.betaincinv(pairs.real, pairs.imag, probabilities)
        return np.asarray(scipy.special.ndtri(shares)[:, which])

    def draw(self, g: Floats, rng: np.random.Generator) -> Floats:
        trials = np.asarray(self.size, np.int64)
        return np.asarray(rng.binomial(trials, scipy.special.ndtr(g)), np.float64)
