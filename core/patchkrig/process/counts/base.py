"""A count whose expectation follows g, where g is normal. All of it is by quadrature."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import scipy

from patchkrig.arrays import Floats
from patchkrig.inputs.columns import refuse
from patchkrig.inputs.schema import Role
from patchkrig.process.distributions import NORMAL, Distribution, Values
from patchkrig.process.tilting import Terms, Tilted, tilt

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_NODES, _WEIGHTS = _NODES[:, None], _WEIGHTS / _WEIGHTS.sum()
_KNOTS = np.linspace(-4.5, 4.5, 61)[:, None]  # of a CRPS, in standard deviations
_CHUNK = 8_192  # points, whose values at every node stay in the cache
_LARGEST = 1e15  # beyond which a float soon ceases to tell one count from the next


@dataclass(frozen=True, eq=False)
class Counts(Distribution, ABC):
    """A likelihood gives the abstract methods, and its link: `expected`, `needed` and `variance`.

    The noise in g is the overdispersion. Arrays have the points along their last axis.
    """

    transforms = True
    size_role: ClassVar[Role]  # the keyword that gives the sizes, and their input's role
    link: ClassVar[str]  # in words

    size: Values = 1.0  # each point's exposure or trials

    @abstractmethod
    def terms(self, count: Floats, g: Floats) -> Terms:
        """The log probability less its constant, which must be concave, and its derivatives."""

    @abstractmethod
    def log_constant(self, count: Floats) -> Floats:
        """The part of the log probability that does not depend on g."""

    @abstractmethod
    def above(self, count: Floats, g: Floats) -> Floats:
        """The probability of a greater count, given g."""

    @abstractmethod
    def thresholds(self, count: Floats, probabilities: Floats) -> Floats:
        """The g at which `above` has each of the (k, 1) probabilities, as (k, points)."""

    @abstractmethod
    def count_variance(self, mean: Floats, total: Values) -> Floats:
        """The mean of the count's variance given g, when g ~ N(mean, total)."""

    def with_size(self, size: Values) -> Self:
        return replace(self, size=size)

    def __getitem__(self, points: Any) -> Self:
        return self.with_size(self.size[points]) if isinstance(self.size, np.ndarray) else self

    def refuse_impossible(self, target: Floats, name: str) -> None:
        rule = "a count is a whole number from 0 up"
        refuse(target < 0, target, name, rule)
        hint = f"{rule}. For a rate or a share, give the count, and its divisor as {self.size_role}"
        refuse(target != np.round(target), target, name, hint)
        refuse(target > _LARGEST, target, name, f"the limit for a count is {_LARGEST:g}")

    def tilt(self, count: Floats, mean: Floats, variance: Floats) -> Tilted:
        """What these counts say of g ~ N(mean, variance)."""
        tilted = tilt(lambda g: self.terms(count, g), self.to_gaussian(count), mean, variance)
        return tilted._replace(log_probability=tilted.log_probability + self.log_constant(count))

    def observation_variance(self, mean: Floats, total: Floats) -> Floats:
        return self.variance(mean, total, total) + self.count_variance(mean, total)

    def nlpd(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        """The negative logarithm of the count's probability."""
        variance = np.maximum(sd, 1e-9) ** 2
        parts = [self[at].tilt(observed[at], mean[at], variance[at]) for at in _chunks(len(mean))]
        return -np.concatenate([part.log_probability for part in parts])

    def exceedance(self, mean: Floats, sd: Floats, limit: Floats) -> Floats:
        """A count is above k if g is above a random threshold, whose quantiles `thresholds` gives.

        The quadrature runs over the narrower of the two, across which the other is then smooth.
        """
        count = np.floor(limit + np.zeros(len(mean)))
        result = (count < 0) * 1.0
        inside = np.flatnonzero((count >= 0) & (count < np.minimum(self.largest, _LARGEST)))
        for chunk in _chunks(len(inside)):
            at = inside[chunk]
            is_wide = sd[at] > self[at]._resolution(count[at])
            wide, narrow = at[is_wide], at[~is_wide]
            thresholds = self[wide].thresholds(count[wide], scipy.special.ndtr(_NODES))
            result[wide] = _WEIGHTS @ scipy.special.ndtr((mean[wide] - thresholds) / sd[wide])
            g = mean[narrow] + sd[narrow] * _NODES
            result[narrow] = _WEIGHTS @ self[narrow].above(count[narrow], g)
        return np.asarray(np.minimum(result, 1))

    def value_at(self, mean: Floats, sd: Floats, probability: float) -> Floats:
        return self._least_count(mean, sd, 1 - probability)

    def interval(self, mean: Floats, sd: Floats, level: float) -> tuple[Floats, Floats]:
        """Its bounds are whole numbers, so it holds at least `level`."""
        beyond = (1 - level) / 2
        return self._least_count(mean, sd, 1 - beyond), self._least_count(mean, sd, beyond)

    def crps(self, mean: Floats, sd: Floats, observed: Floats) -> Floats:
        """Σ_k (P(Y > k) − [y > k])², which for yes and no is Brier's score.

        Where many counts are likely, the terms between some knots are interpolated.
        """
        scores = np.empty(len(mean))
        for at in _chunks(len(mean)):
            m, s, y, here = mean[at], sd[at], observed[at], self[at]
            knots = np.sort(np.vstack([here._rough_counts(m, s, _KNOTS), y - 1, y]), axis=0).T
            is_new = np.diff(knots, prepend=-np.inf) > 0
            point, count = is_new.nonzero()[0], knots[is_new]
            misses = here[point].exceedance(m[point], s[point], count) - (y[point] > count)
            squares = (misses**2)[is_new.cumsum() - 1].reshape(knots.shape)
            scores[at] = np.trapezoid(squares, knots) + (squares[:, 0] + squares[:, -1]) / 2
        return scores

    def _resolution(self, count: Floats) -> Floats:
        """About the change in g that it takes to make this count unlikely."""
        return self.terms(count, self.to_gaussian(count)).curvature ** -0.5

    def _rough_counts(self, mean: Floats, sd: Floats, z: Values) -> Floats:
        """About those that lie z standard deviations up, by g and by the count's own scatter."""
        own = self._resolution(self.expected(mean))
        g = mean + z * sd**2 / np.hypot(sd, own)
        scatter = z * own / np.hypot(sd, own) * np.sqrt(self.count_variance(g, 0.0))
        return np.round(self.expected(g) + scatter).clip(0, np.minimum(self.largest, _LARGEST))

    def _least_count(self, mean: Floats, sd: Floats, beyond: float) -> Floats:
        """The least that is exceeded with at most this probability.

        Ever longer steps from a guess find it a bracket, which is then halved.
        """
        probe = self._rough_counts(mean, sd, -NORMAL.quantile(min(beyond, 1 - 1e-16)))
        low, high = np.full(len(mean), -1.0), np.minimum(self.largest, np.full(len(mean), _LARGEST))
        at, step = np.arange(len(mean)), np.ceil(probe / 500 + 1e-9)
        while len(at):
            is_enough = self[at].exceedance(mean[at], sd[at], probe) <= beyond
            high[at[is_enough]], low[at[~is_enough]] = probe[is_enough], probe[~is_enough]
            probe += np.where(is_enough, -step, step)
            is_inside = (low[at] < probe) & (probe < high[at])
            probe = np.where(is_inside, probe, (low[at] + high[at]) // 2)
            is_open = high[at] - low[at] > 1
            at, probe, step = at[is_open], probe[is_open], 3 * step[is_open]
        return np.asarray(np.abs(high))  # never −0


def _chunks(points: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, points, _CHUNK)]
