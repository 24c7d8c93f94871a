"""From the user's inputs to the space in which distances are taken, and back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.inputs import Schema
from patchkrig.inputs.names import listing, position
from patchkrig.kernels import Kernel, Term, build_kernel
from patchkrig.numerics import native
from patchkrig.numerics.families import FAMILIES, family_number
from patchkrig.numerics.parameters import Parameters

EARTH_RADIUS = 6371.0088  # km, the mean


class Coordinates:
    """Points have one centred coordinate for each distance input that varies.

    Longitude and latitude become the first three instead: a place on the sphere, in kilometres.
    A longitude that is a plane coordinate is taken on the turn of the Earth on which the data lie.
    """

    def __init__(self, schema: Schema) -> None:
        inputs = schema.inputs
        self.low = np.array([column.low for column in inputs])
        self.high = np.array([column.high for column in inputs])
        self.centre = self.low / 2 + self.high / 2
        kinds = [column.kind for column in inputs]
        self.sphere = [kinds.index(kind) for kind in ("longitude", "latitude") if kind in kinds]
        self.distance = [i for i, column in enumerate(inputs) if column.role == "distance"]
        varying = [i for i in self.distance if self.low[i] < self.high[i]]
        self.flat = np.array([i for i in varying if i not in self.sphere], dtype=np.int64)
        periods = np.array([360.0 * (inputs[i] == schema.wrapping) for i in self.flat])
        on_sphere = np.array(self.sphere, int), EARTH_RADIUS
        self.embedding = *on_sphere, self.flat, self.centre[self.flat], periods
        self._embed = native.embed.given(self.embedding)
        # For each coordinate, the distance input whose length scale it takes.
        self.sources = [self.distance.index(i) for i in [*self.sphere[:1] * 3, *self.flat]]
        self._names = schema.names
        # The input behind each coordinate that is not on the sphere.
        self.inputs = dict(enumerate(self.flat.tolist(), start=3 if self.sphere else 0))
        self.times = [j for j, i in self.inputs.items() if kinds[i] == "time"]

    def along(self, column: str | int | None) -> int:
        """The coordinate along which a season runs. By default it is the time, or the only one."""
        if column is None:
            choices = self.times or ([0] if len(self.sources) == 1 else [])
            if len(choices) != 1:
                raise InputError(
                    f"a season could run along any of {listing(self._names)}: "
                    "say which, as in Seasonal(period=…, input=…)"
                )
            return choices[0]
        count = len(self._names)
        if isinstance(column, int) and not -count <= column < count:
            raise InputError(f"a season's input is {column}, but there are {count} inputs")
        wanted = position(column, self._names) if isinstance(column, str) else column % count
        for coordinate, source in self.inputs.items():
            if source == wanted:
                return coordinate
        raise InputError(
            f"a season cannot run along {self._names[wanted]!r}, which is constant, a covariate, "
            "or a longitude or latitude on the sphere"
        )

    def origin(self, coordinate: int) -> float:
        """The value of its input at which a coordinate that is not on the sphere is 0."""
        return float(self.centre[self.inputs[coordinate]])

    def embed(self, X: Floats) -> Floats:
        """The points (n, D) of checked inputs (n, d)."""
        points = np.empty((len(X), len(self.sources)))
        self._embed(X, points)
        return points

    def restore(self, points: Floats) -> Floats:
        """The points as inputs. Covariates and constant inputs get the middle of their range."""
        X = np.tile(self.centre, (len(points), 1))
        X[:, self.flat] += points[:, 3:] if self.sphere else points
        if self.sphere:
            x, y, z = points[:, :3].T
            lon = np.degrees(np.arctan2(y, x))
            X[:, self.sphere[0]] = lon % 360 if self.high[self.sphere[0]] > 180 else lon
            X[:, self.sphere[1]] = np.degrees(np.arctan2(z, np.hypot(x, y)))
        return X

    def parameters(self, kernel: Kernel, noise: float) -> Parameters:
        """The user's kernel without its seasons, on these coordinates."""
        return Parameters(
            np.array([family_number(term.family) for term in kernel.distance_terms]),
            np.array([term.variance for term in kernel.distance_terms]),
            np.array([self._metric(term) for term in kernel.distance_terms]),
            float(noise),
        )

    def _metric(self, term: Term) -> Floats:
        metric = term.metric(len(self.distance))
        if self.sphere:
            lon, lat = (self.distance.index(i) for i in self.sphere)
            if term.rotation is not None or metric[lon, lon] != metric[lat, lat]:
                raise InputError(
                    "with geographic, longitude and latitude share one length scale, in km, "
                    f"and there is no rotation; the kernel is {term}"
                )
            return np.diag(metric.diagonal()[self.sources])
        if len(self.sources) == len(metric):
            return metric
        if term.rotation is None:
            return metric[np.ix_(self.sources, self.sources)]
        return np.linalg.qr(metric[:, self.sources]).R

    def kernel(self, parameters: Parameters) -> Kernel:
        """The reverse of `parameters`."""
        terms = zip(parameters.families, parameters.variances, parameters.metrics, strict=True)
        return build_kernel(
            [asdict(Term(FAMILIES[f].name, v, *self._axes(metric))) for f, v, metric in terms]
        )

    def _axes(self, metric: Floats) -> tuple[Any, Any]:
        """Length scales and rotation. An input that is ignored gets a length scale of 1."""
        scales, diagonal = np.ones(len(self.distance)), metric.diagonal()
        if np.count_nonzero(metric) == np.count_nonzero(diagonal):
            if (diagonal == diagonal[0]).all():
                return 1 / diagonal[0], None
            scales[self.sources] = 1 / diagonal
            if self.sphere:
                scales[self.distance.index(self.sphere[1])] = 1 / diagonal[0]
            return scales, None
        from scipy.linalg.lapack import dgejsv  # here, since only fitting needs it

        # Jacobi's SVD stays accurate when the inputs' units differ by many powers of ten.
        singular, _, vectors, work, *_ = dgejsv(metric, joba=0)
        axes = np.eye(len(scales))
        scales[self.sources] = work[1] / work[0] / singular[::-1]  # the longest first
        axes[np.ix_(self.sources, self.sources)] = vectors[:, ::-1]
        if len(scales) > 2:
            return scales, axes
        if abs(axes[1, 0]) > 1e6 * abs(axes[0, 0]):  # an angle so near 90° would lose digits
            return scales[::-1], np.degrees(np.arctan(axes[1, 1] / axes[0, 1]))
        return scales, np.degrees(np.arctan(axes[1, 0] / axes[0, 0]))


def onto_sphere(points: Floats) -> Floats:
    """The nearest geographic points that lie on the Earth's surface."""
    radii = np.linalg.norm(points[:, :3], axis=1, keepdims=True)
    return np.hstack([points[:, :3] * (EARTH_RADIUS / np.maximum(radii, 1e-9)), points[:, 3:]])
