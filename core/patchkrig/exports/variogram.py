"""The data's empirical variogram, beside what the model expects of the same pairs."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from patchkrig.arrays import Floats, Ints
from patchkrig.file.observed import Observed
from patchkrig.numerics.parameters import Parameters, correlation
from patchkrig.predicting.predictor import Predictor

_BINS = 15
_ANCHORS = 8_000  # sites that are paired with their neighbours at each scale
_NEIGHBOURS = 16
_THINNING = 4  # from one scale to the next
_LEAST_WEIGHT = 0.2  # of the mean pair, under which stand-ins show their cavities and not the data
_FEWEST_PAIRS = 10  # in a bin that is shown


@dataclass(frozen=True)
class Variogram:
    """Half the mean squared difference of two sites about the trend, by their distance."""

    distance: Floats  # the mean in each bin
    empirical: Floats
    model: Floats
    pairs: Ints
    unit: str  # of the distance


def variogram(predictor: Predictor, sites: Observed) -> Variogram:
    """In bins that widen geometrically, out to a third of the data's diagonal.

    Distance is taken in the metric of the kernel's main term, so that anisotropy is allowed for.
    """
    parameters, has_stand_ins = predictor.parameters, bool(sites.stand_ins.size)
    points = predictor.coordinates.embed(sites.X)
    trend = predictor.trend.design(points, sites.X) @ predictor.beta
    g = sites.stand_ins[:, 1] if has_stand_ins else predictor.distribution.to_gaussian(sites.target)
    values = g - trend
    if predictor.effects:  # as it would be at sites that it had not seen
        values -= predictor.effects.offset(sites.X) - predictor.held_out_offsets(len(values))[:, 0]
    errors = (parameters.noise + predictor.known_variance(sites)) / sites.count
    metric, unit = parameters.metrics[parameters.leading], "length scales"
    if np.allclose(metric / metric[0, 0], np.eye(len(metric))):
        metric, unit = _plain_metric(predictor)
    z = points @ metric.T

    a, b = _pairs(z)
    distance = np.linalg.norm(z[a] - z[b], axis=1)
    empirical = (values[a] - values[b]) ** 2 / 2
    model = _semivariance(parameters, points[a] - points[b]) + (errors[a] + errors[b]) / 2
    # A stand-in's own error is no part of g, and a pair counts for less the more it has of that.
    own = (sites.stand_in_variance / sites.count)[np.array([a, b])].mean(axis=0)
    weights = (1 + own / (parameters.variances.sum() + parameters.noise)) ** -2
    shortest = np.quantile(distance[distance > 0], 0.002)
    longest = max(np.linalg.norm(np.ptp(z, axis=0)) / 3, 2 * shortest)
    edges = np.geomspace(shortest, longest, _BINS + 1)[1:]
    bins = np.searchsorted(edges, distance)  # the last is for the pairs that are too far apart
    pairs = np.bincount(bins, minlength=_BINS + 1)[:_BINS]
    shown = np.flatnonzero((pairs >= _FEWEST_PAIRS) & (weights.mean() > _LEAST_WEIGHT))
    totals = np.bincount(bins, weights)[shown]
    means = [
        np.bincount(bins, weights * x)[shown] / totals for x in (distance, empirical - own, model)
    ]
    return Variogram(means[0], means[1], means[2], pairs[shown], unit)


def _plain_metric(predictor: Predictor) -> tuple[Floats, str]:
    """For an isotropic kernel, the metric and the name of the user's own unit."""
    coordinates, inputs = predictor.coordinates, predictor.schema.inputs
    identity = np.eye(len(coordinates.sources))
    if coordinates.sphere:
        return identity, "km"
    if all(inputs[j].kind == "time" for j in coordinates.flat):
        return identity / 86_400_000, "days"
    return identity, "the inputs' units"


def _pairs(z: Floats) -> tuple[Ints, Ints]:
    """Distinct pairs at every scale: at random, and neighbours among ever fewer of the sites."""
    rng = np.random.default_rng(0)
    pairs, rows = [rng.integers(len(z), size=(2, _ANCHORS * _NEIGHBOURS))], rng.permutation(len(z))
    while len(rows) > _NEIGHBOURS:
        nearest = KDTree(z[rows]).query(z[rows[:_ANCHORS]], _NEIGHBOURS, eps=0.5)[1]
        pairs.append(np.array([rows[:_ANCHORS].repeat(_NEIGHBOURS), rows[nearest.ravel()]]))
        rows = rng.choice(len(z), len(rows) // _THINNING, replace=False)
    a, b = np.sort(np.hstack(pairs), axis=0)
    first, second = np.divmod(np.unique((a * len(z) + b)[a < b]), len(z))
    return first, second


def _semivariance(parameters: Parameters, offsets: Floats) -> Floats:
    """k(0) − k(offset), for offsets of shape (pairs, D)."""
    covariance = np.zeros(len(offsets))
    terms = zip(parameters.families, parameters.variances, parameters.metrics, strict=True)
    for family, variance, metric in terms:
        covariance += variance * correlation(family, np.square(offsets @ metric.T).sum(axis=1))
    return np.asarray(parameters.variances.sum() - covariance)
