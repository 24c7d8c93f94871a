"""Weighted averages over points, in groups."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.errors import InputError
from patchkrig.inputs.columns import as_array, numbers, refuse
from patchkrig.joint import limits
from patchkrig.joint.field import ErrorField, with_errors
from patchkrig.joint.marginals import Marginals
from patchkrig.joint.source import Source
from patchkrig.prediction import Band, Prediction, checked_threshold
from patchkrig.system.ticks import Tick

DRAWS = 2_000  # that give an average's distribution under a transform
GROUPS_AT_ONCE = 2_048  # groups solved together; each is a column of every dense block


@dataclass(frozen=True, eq=False)
class SampledPrediction(Prediction):
    """Averages of a transformed target, whose distribution is known only through draws."""

    _draws: dict[Band, Floats] = field(default_factory=dict, repr=False)  # each (averages, DRAWS)

    def interval(self, level: float = 0.95, band: Band = "observation") -> tuple[Floats, Floats]:
        """As `Prediction.interval`, from the quantiles of the draws."""
        super().interval(level, band)  # which checks the arguments
        lower, upper = np.quantile(self._draws[band], [(1 - level) / 2, (1 + level) / 2], axis=1)
        return lower, upper

    def quantile(self, probability: float, band: Band = "observation") -> Floats:
        """As `Prediction.quantile`, of the draws."""
        super().quantile(probability, band)  # which checks the arguments
        return np.asarray(np.quantile(self._draws[band], probability, axis=1))

    def exceedance(self, threshold: ArrayLike, band: Band = "observation") -> Floats:
        """As `Prediction.exceedance`: the share of the draws above the threshold."""
        super().exceedance(threshold, band)  # which checks the arguments
        limit = checked_threshold(threshold, len(self.mean))
        shares = (self._draws[band] > limit[..., None]).mean(axis=1)
        return np.where(np.isnan(self.mean), np.nan, shares)


@dataclass(frozen=True)
class Averages:
    """Some averages' means, and their spread in each band."""

    mean: Floats
    outside: Bools
    # A variance for each average or, under a transform, a row of draws.
    latent: Floats
    observation: Floats

    @property
    def variance(self) -> Floats:
        """That of the latent band."""
        return self.latent if self.latent.ndim == 1 else self.latent.var(axis=1)

    def prediction(self) -> Prediction:
        """The averages as users get them."""
        if self.latent.ndim == 1:
            return Prediction(self.mean, self.latent, self.observation, self.outside)
        draws: dict[Band, Floats] = {"latent": self.latent, "observation": self.observation}
        latent, observation = (band.var(axis=1) for band in draws.values())
        observation = np.maximum(observation, latent)  # which chance could reverse
        return SampledPrediction(self.mean, latent, observation, self.outside, _draws=draws)


def concatenate(parts: list[Averages], order: Ints) -> Averages:
    """The averages of several parts, taken in the given order."""
    columns = zip(*((p.mean, p.outside, p.latent, p.observation) for p in parts), strict=True)
    return Averages(*(np.concatenate(column)[order] for column in columns))


def check_averages(source: Source, count: int, what: str) -> None:
    """Refuse more averages than the limit, which is lower under a transform."""
    limits.check_count(count, limits.MAX_GROUPS, what)
    if source.transformed:
        limits.check_count(count, limits.MAX_TRANSFORMED_GROUPS, f"{what} under a transform")


def average(source: Source, points: Any, weights: Any, groups: Any, tick: Tick) -> Prediction:
    """`Model.average` over points."""
    X = source.schema.matrix(points)
    if not len(X):
        raise InputError("there are no points to average over")
    limits.check_count(len(X), limits.MAX_POINTS, "points")
    labels, group = _groups(groups, len(X))
    check_averages(source, len(labels), "groups")
    shares = _shares(weights, labels, group)

    # Groups that lie near each other go in one batch, so that they share their observations.
    homes = np.zeros(len(labels), np.int64)
    np.maximum.at(homes, group, source.regions(X))
    order, parts = np.argsort(homes, kind="stable"), []
    matrix = sparse.csc_array((shares, (np.arange(len(X)), group)))
    matrix.eliminate_zeros()
    for start in range(0, len(labels), GROUPS_AT_ONCE):
        batch = matrix[:, order[start : start + GROUPS_AT_ONCE]].tocsr()
        rows = np.flatnonzero(np.diff(batch.indptr))
        prediction = source.predict(X[rows], tick)
        parts.append(weighted_sums(source, X[rows], prediction, batch[rows], tick, noisy=True))
    averages = concatenate(parts, np.argsort(order)).prediction()
    if matrix.nnz > len(labels) or source.transformed:
        return averages
    return replace(averages, _distribution=source.distribution)  # lone points keep any heavy tails


def weighted_sums(
    source: Source,
    X: Floats,
    prediction: Prediction,
    weights: sparse.csr_array,
    tick: Tick,
    *,
    noisy: bool,
    pooling: float = 0.0,
) -> Averages:
    """Sums of the prediction at X, with `weights` (points, sums).

    Unless `noisy`, both bands are the latent one. `pooling` is that of `with_errors`.
    """
    marginals, sums = Marginals.of(prediction), weights.shape[1]

    def variances(errors: ErrorField) -> tuple[Floats, Floats]:
        latent = np.zeros(sums)
        scaled = sparse.diags_array(np.sqrt(marginals.variance)) @ weights
        for columns, block in errors.loadings(scaled.tocsr()):
            latent[columns] += np.square(block).sum(axis=0)
        return latent, latent + marginals.noise @ weights.power(2) if noisy else latent

    def draws(errors: ErrorField) -> tuple[Floats, Floats]:
        latent, observation = np.zeros((2, sums, DRAWS))
        process, noise = np.random.default_rng(0).spawn(2)
        for rows, drawn in errors.draws(DRAWS, process):
            columns = np.unique(weights[rows].indices)
            shares = weights[rows][:, columns].T
            latent[columns] += shares @ marginals.latent(rows, drawn)
            if noisy:
                observation[columns] += shares @ marginals.observed(rows, drawn, noise)
        return latent, observation if noisy else latent

    work = draws if marginals.transformed else variances
    spread = with_errors(work, source, X, marginals.variance, tick, pooling)
    outside = prediction.outside.astype(np.float64) @ weights > 0
    return Averages(prediction.mean @ weights, outside, *spread)


def _one_each(values: Any, name: str, points: int) -> Any:
    array = as_array(values)
    if array.shape not in ((points,), (points, 1)):
        raise InputError(
            f"{name} has the shape {array.shape}, but needs one entry for each of {points:,} points"
        )
    return array.ravel()


def _groups(groups: Any, points: int) -> tuple[Any, Ints]:
    """The distinct labels in sorted order, and each point's place among them."""
    if groups is None:
        return np.zeros(1, np.int64), np.zeros(points, np.int64)
    given = _one_each(groups, "groups", points)
    try:
        labels, group = np.unique(given, return_inverse=True)
        complete = (labels == labels).all() and labels[0] is not None  # NaN differs from itself
    except TypeError:
        complete = False
    if not complete:
        raise InputError("groups must give every point a label, all numbers or all text")
    return labels, group


def _shares(weights: Any, labels: Any, group: Ints) -> Floats:
    """The weights, scaled to sum to 1 in each group."""
    given = np.ones(len(group))
    if weights is not None:
        given = numbers(_one_each(weights, "weights", len(group)), "weights")
        refuse(given < 0, given, "weights", "a weight must be 0 or more")
    largest = np.zeros(len(labels))
    np.maximum.at(largest, group, given)
    if not largest.all():
        which = f" of the group {str(labels[largest.argmin()])!r}" if len(labels) > 1 else ""
        raise InputError(f"the weights{which} are all 0, but an average needs one above 0")
    given = given / largest[group]  # so that no sum overflows
    return given / np.bincount(group, given)[group]
