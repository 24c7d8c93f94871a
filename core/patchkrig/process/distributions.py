"""How the target is distributed at a point, given the mean and variance of the Gaussian process.

The process describes g: the target itself, its logarithm, or its square root. An observation is
g = f + ε, and the target's latent function is the observation to be expected given f. So the
latent function and a new observation share one mean under every distribution. Those of counts are
in `process.counts`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any, ClassVar, Self

import numpy as np
import scipy  # which loads `scipy.special` on first use: most predictions never need it

from patchkrig.arrays import Floats
from patchkrig.inputs.columns import refuse

Values = Floats | float

_MAX_LOG = 170.0  # keeps a variance, a product of four such exponentials, finite
_ROOT_2, _ROOT_PI = math.sqrt(2), math.sqrt(math.pi)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NEWTON_STEPS = 30


@dataclass(frozen=True)
class Distribution:
    """The target is g, and is normal. The other distributions override what differs."""

    transforms: ClassVar[bool] = False  # whether the target is other than g itself

    @property
    def largest(self) -> Values:
        """The greatest value that the target can have."""
        return math.inf

    @property
    def hides_noise(self) -> bool:
        """Whether no data could tell the noise from the process's scale."""
        return False

    def with_size(self, size: Values) -> Self:
        """For points of this exposure or so many trials, which only counts have."""
        return self

    def __getitem__(self, points: Any) -> Self:
        """For some of those points."""
        return self

    def refuse_impossible(self, target: Floats, name: str) -> None:
        """Raise for the first row whose target no g could give."""

    def to_gaussian(self, target: Floats) -> Floats:
        """An observed target as g, or for a count about its likeliest g."""
        return target

    def sides(self, target: Floats, censored: Floats) -> Floats:
        """−1 where g is only known to lie below `to_gaussian(target)`, 1 above, and else 0."""
        return censored

    def error_variance(self, target: Floats, variance: Floats) -> Floats:
        """The variance of an observed target's known error, as a variance of g."""
        return variance

    def expected(self, f: Floats, noise: Values = 0.0) -> Floats:
        """The mean of the target when g ~ N(f, noise). With no noise, g as a target."""
        return f

    def needed(self, target: Floats, noise: Values = 0.0) -> Floats:
        """The f above which `expected(f, noise)` is above `target`."""
        return target

    def variance(self, mean: Floats, variance: Floats, total: Floats) -> Floats:
        """That of `expected(f, total − variance)`, when f ~ N(mean, variance)."""
        return variance

    def observation_variance(self, mean: Floats, total: Floats) -> Floats:
        """That of an observation whose g is N(mean, total)."""
        return self.variance(mean, total, total)

    def draw(self, g: Floats, rng: np.random.Generator) -> Floats:
        """Observations that have these g."""
        return self.expected(g)

    def value_at(self, mean: Floats, sd: Floats, probability: float) -> Floats:
        """That quantile of an observation whose g has this mean and sd."""
        return self.expected(mean + self.quantile(probability) * sd)

    def interval(self, mean: Floats, sd: Floats, level: float) -> tuple[Floats, Floats]:
        """The central one, for an observation whose g has this mean and sd."""
        half = -self.quantile((1 - level) / 2) * sd
        return self.expected(mean - half), self.expected(mean + half)

    def exceedance(self, mean: Floats, sd: Floats, limit: Floats) -> Floats:
        """The probability that such an observation is above the limit."""
        return self.beyond(self.needed(limit) - mean, sd)

    def beyond(self, gap: Floats, sd: Floats) -> Floats:
        """The probability that g is more than `gap` above its mean, where `sd` may be 0."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(sd == 0, gap < 0, self.tail(gap / sd))

    def quantile(self, probability: float) -> float:
        """Of an observation's g, in standard deviations from its mean."""
        return NormalDist().inv_cdf(probability)

    def tail(self, z: Floats) -> Floats:
        """The probability that an observation's g is more than z standard deviations above it."""
        return _cdf(-z)

    def crps(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        """E|Y − y| − ½ E|Y − Y′|, for an observation whose g has this mean and sd."""
        z = (observed - mean) / sd
        return np.asarray(sd * (z * (2 * _cdf(z) - 1) + 2 * _density(z) - 1 / _ROOT_PI))

    def nlpd(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        """The negative logarithm of the density at the observed target."""
        z = (observed - mean) / sd
        return np.asarray(z * z / 2 + np.log(sd * _ROOT_2 * _ROOT_PI))


NORMAL = Distribution()


@dataclass(frozen=True)
class Student(Distribution):
    """An observation follows Student's t, scaled to keep its variance. The function is normal."""

    degrees: float  # of freedom, 3 or more

    @property
    def _scale(self) -> float:
        return math.sqrt((self.degrees - 2) / self.degrees)

    def quantile(self, probability: float) -> float:
        return self._scale * _student_quantile(self.degrees, probability)

    def tail(self, z: Floats) -> Floats:
        return np.asarray(scipy.special.stdtr(self.degrees, -z / self._scale))

    def crps(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        nu, scale = self.degrees, self._scale * sd
        t = (observed - mean) / scale
        density = scale * np.exp(-self.nlpd(mean, sd, observed))
        half_gap = (
            math.sqrt(nu) * scipy.special.beta(0.5, nu - 0.5) / scipy.special.beta(0.5, nu / 2) ** 2
        )
        rest = 2 * (density * (nu + t * t) - half_gap) / (nu - 1)
        return np.asarray(scale * (t * (2 * scipy.special.stdtr(nu, t) - 1) + rest))

    def nlpd(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        nu, scale = self.degrees, self._scale * sd
        t = (observed - mean) / scale
        constant = math.sqrt(nu) * scipy.special.beta(0.5, nu / 2)
        return np.asarray((nu + 1) / 2 * np.log1p(t * t / nu) + np.log(scale * constant))


class Lognormal(Distribution):
    """The target is exp(g)."""

    transforms = True

    def refuse_impossible(self, target: Floats, name: str) -> None:
        refuse(target <= 0, target, name, "the log transform needs a target above 0")

    def to_gaussian(self, target: Floats) -> Floats:
        return np.log(target)

    def error_variance(self, target: Floats, variance: Floats) -> Floats:
        return np.log1p(variance / target**2)

    def expected(self, f: Floats, noise: Values = 0.0) -> Floats:
        return np.exp(np.minimum(f + noise / 2, _MAX_LOG))

    def needed(self, target: Floats, noise: Values = 0.0) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(target, 0)) - noise / 2

    def variance(self, mean: Floats, variance: Floats, total: Floats) -> Floats:
        return self.expected(mean, total) ** 2 * np.expm1(np.minimum(variance, 2 * _MAX_LOG))

    def crps(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        z = (_safe_log(observed) - mean) / sd
        tails = _cdf(z - sd) - _cdf(-sd / _ROOT_2)
        return np.asarray(observed * (2 * _cdf(z) - 1) - 2 * self.expected(mean, sd**2) * tails)

    def nlpd(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        return NORMAL.nlpd(mean, sd, _safe_log(observed)) + _safe_log(observed)


class Squared(Distribution):
    """The target is max(g, 0)², so it is 0 with a probability of its own."""

    transforms = True

    def refuse_impossible(self, target: Floats, name: str) -> None:
        refuse(target < 0, target, name, "the sqrt transform needs a target of 0 or more")

    def to_gaussian(self, target: Floats) -> Floats:
        return np.sqrt(target)

    def sides(self, target: Floats, censored: Floats) -> Floats:
        return np.where((target == 0) & (censored == 0), -1.0, censored)

    def error_variance(self, target: Floats, variance: Floats) -> Floats:
        # The s² for which (√target + s·ε)² has this variance, 4·target·s² + 2s⁴. It holds at 0 too.
        divisor = 2 * target + np.sqrt(4 * target**2 + 2 * variance)
        return variance / np.maximum(divisor, np.finfo(float).tiny)

    def expected(self, f: Floats, noise: Values = 0.0) -> Floats:
        sd = np.sqrt(noise)
        a = _ratio(f, sd)
        return np.asarray(np.maximum((f * f + noise) * _cdf(a) + f * sd * _density(a), 0))

    def needed(self, target: Floats, noise: Values = 0.0) -> Floats:
        """By Newton's method on log expected(f), which converges because that is concave."""
        sd, positive = np.sqrt(noise), np.maximum(target, np.finfo(float).tiny)
        f = np.sqrt(positive) + 0 * sd
        for _ in range(_NEWTON_STEPS):
            a, value = _ratio(f, sd), self.expected(f, noise)
            slope = 2 * (f * _cdf(a) + sd * _density(a))
            step = value / slope * (np.log(positive) - np.log(value))
            f, previous = np.maximum(f + step, -30 * sd), f
            if (np.abs(f - previous) <= 1e-12 * (np.abs(f) + sd)).all():
                break
        always_above = (target < 0) | ((target == 0) & (sd > 0))
        return np.where(always_above, -np.inf, f)

    def variance(self, mean: Floats, variance: Floats, total: Floats) -> Floats:
        """The covariance of two observations that share f, whose g's have correlation ρ.

        With a = mean / √total, Price's theorem gives it, in units of total², as

            4 (aΦ(a) + φ(a))² ρ + 2 Φ(a)² ρ² + ∫₀^ρ (ρ − t)² exp(−a² / (1 + t)) / (π √(1 − t²)) dt

        No term is negative, so nothing cancels. The integrand is smooth in θ, where t = sin θ.
        """
        sd = np.sqrt(total)
        a, rho = _ratio(mean, sd), np.minimum(_ratio(variance, total), 1)
        end, integral = np.arcsin(rho), np.zeros(len(a))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            t = np.sin(end * (node + 1) / 2)
            integral += weight * end / 2 * (rho - t) ** 2 * np.exp(-a * a / (1 + t)) / math.pi
        linear = 4 * (mean * _cdf(a) + sd * _density(a)) ** 2 * variance
        return np.asarray(linear + 2 * (_cdf(a) * variance) ** 2 + total**2 * integral)

    def crps(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        root = np.sqrt(np.maximum(observed, 0))
        d, a = (mean - root) / sd, mean / sd
        excess = (mean**2 + sd**2 - root**2) * _cdf(d) + sd * (mean + root) * _density(d)
        distance = 2 * excess - self.expected(mean, sd**2) + np.abs(observed)
        # ½ E|Y − Y′| is ∫ 2 sd (mean + sd·z) Φ(z) Φ(−z) dz, from z = −a up.
        both, tilt = _cdf(a) * _cdf(-a), _density(a) * (2 * _cdf(a) - 1)
        area = a * both - tilt + _cdf(_ROOT_2 * a) / _ROOT_PI
        moment = ((1 - a * a) * both + a * tilt + _density(a) ** 2) / 2
        return np.asarray(distance - 2 * sd * (mean * area + sd * moment))

    def nlpd(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        """At 0, of the probability of 0."""
        root = np.sqrt(np.maximum(observed, 0))
        above_zero = NORMAL.nlpd(mean, sd, root) + _safe_log(2 * root)
        return np.where(observed > 0, above_zero, -scipy.special.log_ndtr(-mean / sd))


@lru_cache(256)
def _student_quantile(degrees: float, probability: float) -> float:
    return float(scipy.special.stdtrit(degrees, probability))


def _cdf(z: Values) -> Floats:
    return np.asarray(scipy.special.ndtr(z))


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / (_ROOT_2 * _ROOT_PI)


def _safe_log(values: Floats) -> Floats:
    return np.log(np.maximum(values, np.finfo(float).tiny))


def _ratio(above: Floats, below: Values) -> Floats:
    """Held within ±40, beyond which Φ and φ no longer change, so that `below` may be 0."""
    return np.asarray(above / np.maximum(below, np.abs(above) / 40 + np.finfo(float).tiny))
