"""What joint queries read from a model."""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.predicting.predictor import Predictor
from patchkrig.predicting.slices import LEAST_POINT_WORK, SLICE_WORK, by_region, joined
from patchkrig.prediction import Prediction, of_target
from patchkrig.system.ticks import Tick, ticking
from patchkrig.system.workers import available_cores


@dataclass(frozen=True)
class Located:
    """Points with what the kernel and the trend need to know of them."""

    points: Floats  # (n, D)
    design: Floats  # (n, p)
    stretch: Floats  # (n,) the local kernel's factor on distances

    def __getitem__(self, rows: Bools) -> "Located":
        return Located(self.points[rows], self.design[rows], self.stretch[rows])


class Source:
    """A model's parts, and its observations region by region."""

    def __init__(self, predictor: Predictor) -> None:
        predictor.observed([])  # a file that keeps no observations is refused before any work
        self._predictor = predictor
        self.schema, self.tree = predictor.schema, predictor.tree
        self.parameters, self.trend_covariance = predictor.parameters, predictor.beta_covariance
        self.on_sphere = bool(predictor.coordinates.sphere)
        self.distribution = predictor.distribution
        self.transformed = predictor.distribution.transforms
        file = predictor.file
        self.point_work: int = max(
            int(file.offsets[file.regions]) // file.regions, LEAST_POINT_WORK
        )

    @property
    def cores(self) -> int:
        """Those that a query may use. A server shares its own out among requests."""
        return 1 if self._predictor.is_served else available_cores()

    def predict(self, X: Floats, tick: Tick) -> Prediction:
        """The target at checked inputs, as `Model.predict` gives it."""
        return of_target(self._in_slices(X, True, tick), self._predictor.distribution_at(X))

    def mean(self, X: Floats, tick: Tick) -> Floats:
        """The target's mean alone, which is quicker unless there is a transform."""
        return (self.predict(X, tick) if self.transformed else self._in_slices(X, False, tick)).mean

    def _in_slices(self, X: Floats, with_variance: bool, tick: Tick) -> Prediction:
        size = max(1, SLICE_WORK // self.point_work)
        if len(X) <= size:
            return self._predictor.predict(X, with_variance)
        slices = by_region(self.regions(X), size)
        parts = [self._predictor.predict(X[rows], with_variance) for rows in ticking(slices, tick)]
        whole: Prediction = joined(parts, slices)
        return whole

    def largest(self, X: Floats) -> float:
        """The greatest value that the target can have at any of the points."""
        return float(np.max(self._predictor.distribution_at(X).largest))

    def is_mapped(self, X: Floats) -> Bools:
        """Whether each point lies within the mask, and has a value in every raster."""
        layers = self._predictor.layers
        return ~layers.complete(self.schema, X)[1] if layers else np.ones(len(X), np.bool_)

    def regions(self, X: Floats) -> Ints:
        """The region that holds each point."""
        return self.tree.locate(self._predictor.coordinates.embed(self._predictor.complete(X)))

    def locate(self, X: Floats) -> Located:
        """Checked inputs as the kernel and the trend see them."""
        X = self._predictor.complete(X)
        points = self._predictor.coordinates.embed(X)
        return Located(points, self._predictor.trend.design(points, X), self._scales(points)[1])

    def inputs(self, regions: Ints) -> Floats:
        """Those of the sites in these regions."""
        return self._predictor.observed(regions).X

    def observed(self, regions: Ints) -> tuple[Located, Floats]:
        """The sites in these regions, and the variance of each one's error.

        A local kernel's amplitude does not change a correlation, except by way of the errors' size
        beside it. So they are divided by it.
        """
        sites, parameters = self._predictor.observed(regions), self.parameters
        located = self.locate(sites.X)
        amplitude, _, noise = self._scales(located.points)
        known = self._predictor.known_variance(sites) + sites.stand_in_variance
        variance = np.maximum((noise * parameters.noise + known) / amplitude, parameters.floor)
        return located, variance / sites.count

    def _scales(self, points: Floats) -> Floats:
        """The local kernel's factors on the variance, on distances and on the noise: (3, n)."""
        scales = self._predictor.local_kernels
        return np.ones((3, len(points))) if scales is None else scales[self.tree.locate(points)].T
