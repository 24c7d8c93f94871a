"""What was observed of a target, which need not be a value of g: a count, or a limit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from patchkrig.arrays import Bools, Floats
from patchkrig.process.counts import LIKELIHOODS, Counts
from patchkrig.process.distributions import NORMAL, Distribution, Lognormal, Squared, Student
from patchkrig.process.tilting import Tilted, tilt_beyond

_TRANSFORMED = {"log": Lognormal(), "sqrt": Squared()}
_FARTHEST = 1e-15  # of a count's tails, which quadrature finds no better


def distribution_of(
    transform: str | None, degrees: float | None = None, likelihood: str = "normal"
) -> Distribution:
    """That of counts, or under a transform, or with Student's tails, which only a plain one has."""
    if likelihood != "normal":
        return LIKELIHOODS[likelihood]()
    if transform is not None:
        return _TRANSFORMED[transform]
    return NORMAL if degrees is None else Student(degrees)


@dataclass(frozen=True)
class Outcomes:
    """Those of n rows. A cavity, here, is what other rows say of each one's g."""

    distribution: Distribution  # with the rows' sizes
    target: Floats  # in the user's units
    censored: Floats  # −1 where the value lies below the target, 1 where above, and else 0

    def __getitem__(self, rows: Any) -> "Outcomes":
        return Outcomes(self.distribution[rows], self.target[rows], self.censored[rows])

    @cached_property
    def is_exact(self) -> Bools:
        """Where g itself was observed."""
        if isinstance(self.distribution, Counts):
            return np.zeros(len(self.target), np.bool_)
        return np.asarray(self._sides == 0)

    @property
    def _sides(self) -> Floats:
        return self.distribution.sides(self.target, self.censored)

    @property
    def are_one_sided(self) -> bool:
        """Whether none is above the least that it could be, or none is below the most."""
        if isinstance(self.distribution, Counts):
            return not self.target.any() or bool((self.target == self.distribution.largest).all())
        return bool((self._sides < 0).all() or (self._sides > 0).all())

    def pooled_level(self) -> float:
        """The g of all the counts together, as if they were one."""
        assert isinstance(self.distribution, Counts)
        size = float(np.broadcast_to(self.distribution.size, len(self.target)).sum())
        pooled = self.distribution.with_size(size).to_gaussian(self.target.sum(keepdims=True))
        return float(pooled[0])

    def errors(self, predicted: Floats) -> Floats:
        """A prediction on the right side of a limit has none.

        Nor is it charged for passing the outermost limit, which no row could have shown it to do.
        """
        low = self.target.min() if (self.censored < 0).any() else -np.inf
        high = self.target.max() if (self.censored > 0).any() else np.inf
        errors = self.target - np.clip(predicted, low, high)
        return np.where(self.censored * errors < 0, 0, errors)

    def tilt(self, mean: Floats, variance: Floats) -> Tilted:
        """The stand-ins of rows that are not exact, for these cavities."""
        if isinstance(self.distribution, Counts):
            return self.distribution.tilt(self.target, mean, variance)
        return tilt_beyond(self.distribution.to_gaussian(self.target), self._sides, mean, variance)

    def score_bounds(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The range of each row's standardised residual. For an exact row it is one value."""
        if isinstance(self.distribution, Counts):
            tails = [self.distribution.exceedance(mean, sd, self.target - k) for k in (1, 0)]
            low, high = -scipy.special.ndtri(np.clip(tails, _FARTHEST, 1 - _FARTHEST))
            return low, high
        z, sides = (self.distribution.to_gaussian(self.target) - mean) / sd, self._sides
        return np.where(sides < 0, -np.inf, z), np.where(sides > 0, np.inf, z)

    def residuals(self, mean: Floats, sd: Floats, rng: np.random.Generator) -> Floats:
        """Randomised quantile residuals, which are standard normal if the model is right."""
        low, high = self.score_bounds(mean, sd)
        sign = np.where(low > -high, -1, 1)  # Φ keeps its digits only below the middle
        low, high = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
        shares = rng.uniform(scipy.special.ndtr(low), scipy.special.ndtr(high))
        return np.asarray(
            sign * np.where(shares > 0, scipy.special.ndtri(shares), high).clip(low, high)
        )
