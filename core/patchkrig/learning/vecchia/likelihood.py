"""A likelihood that sees every scale and direction of the data.

Put the sites in a random order, and take the density of each given its nearest earlier ones, as
in Vecchia's approximation. Early sites are far apart and late ones close, so each doubling of the
rank is one scale. As many responses are drawn from each scale, so that the finest does not drown
the rest, and neighbours are found in several metrics at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.neighbours import quick_tree
from patchkrig.numerics import native
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.system.workers import Threads

NEIGHBOURS = 27
_FIRST_SCALE = 64  # the earliest sites count as one scale
_ABSENT = 1e30  # the error variance that makes a place in a set count for nothing
_TASK = 512  # sets that a thread takes at a time


def choose_sets(points: Floats, metrics: Sequence[Floats], each: int, threads: Threads) -> Ints:
    """Rows (R, NEIGHBOURS + 1) of neighbours and then their response, `each` from every scale.

    `points` are in random order. An early response has too few neighbours, and the rest are −1.
    """
    bounds = [len(points)]
    while bounds[0] > _FIRST_SCALE:
        bounds.insert(0, bounds[0] // 2)

    def sets_of(start: int, stop: int) -> Ints:
        responses = np.unique(
            np.linspace(start, stop - 1, min(each, stop - start)).astype(np.int64)
        )
        nearest = [_nearest_earlier(points[:stop] @ metric.T, responses) for metric in metrics]
        in_turns = np.stack(nearest, axis=2).reshape(len(responses), -1)
        return np.column_stack([_first_distinct(in_turns), responses])

    scales = list(pairwise([0, *bounds]))[::-1]  # the costliest first
    return np.vstack(list(threads.map(sets_of, *zip(*scales, strict=True))))


def _nearest_earlier(points: Floats, responses: Ints) -> Ints:
    """(R, NEIGHBOURS), nearest first. At least half the points precede a response, or few do."""
    rows = quick_tree(points).query(points[responses], _FIRST_SCALE)[1]
    return _first_where(rows, rows < responses[:, None])


def _first_distinct(rows: Ints) -> Ints:
    order = np.argsort(rows, axis=1, kind="stable")
    new = np.diff(np.take_along_axis(rows, order, axis=1), axis=1, prepend=-1) > 0
    first = np.empty_like(new)
    np.put_along_axis(first, order, new, axis=1)
    return _first_where(rows, first)


def _first_where(rows: Ints, wanted: np.ndarray) -> Ints:
    """The first NEIGHBOURS wanted entries of each row, and −1 for any that it lacks."""
    order = np.argsort(~wanted, axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.take_along_axis(np.where(wanted, rows, -1), order, axis=1)


@dataclass(frozen=True)
class VecchiaLikelihood:
    """The responses' densities given their neighbours. The target is taken to have mean 0."""

    sites: Sites
    sets: Ints  # (R, m), from `choose_sets`
    threads: Threads

    def __len__(self) -> int:
        return len(self.sets)

    def __call__(self, parameters: Parameters) -> tuple[float, Gradient]:
        """The log likelihood, and the gradient of each response's share, along a first axis."""
        whiteners, d_variance, d_metric, d_diagonal = self._condition(parameters)
        z = np.vecdot(whiteners, self._target)
        log_scale = np.log(whiteners[:, -1]).sum()
        noise, floor, responses = parameters.noise, parameters.floor, self._responses
        value = responses.log_constant(noise, floor) + log_scale - 0.5 * z @ z

        d_row_variance = d_diagonal / self._count
        floored = noise + self._measurement_variance < floor
        d_noise_and_floor = np.column_stack(
            [np.vecdot(d_row_variance, share) for share in (~floored, floored)]
        )
        d_noise_and_floor[:, 0] += responses.d_row_variance(noise, floor)
        return float(value), Gradient(d_variance, d_metric, d_noise_and_floor)

    def whitener(self, parameters: Parameters) -> csr_array:
        """U (R, n), which turns a draw from this kernel into independent standard normals."""
        entries = self._condition(parameters)[0]
        present = self.sets >= 0
        starts = np.append(0, np.cumsum(present.sum(axis=1)))
        return csr_array(
            (entries[present], self.sets[present], starts), (len(self), len(self.sites))
        )

    def detrended(self, parameters: Parameters) -> "VecchiaLikelihood":
        """Less the trend that generalised least squares finds under this kernel."""
        if not self.sites.design.size:
            return self
        white = self.whitener(parameters) @ self.sites.values
        beta = np.linalg.lstsq(white[:, 1:], white[:, 0])[0]
        return replace(self, sites=self.sites.less_trend(beta))

    def _condition(self, parameters: Parameters) -> tuple[Floats, Floats, Floats, Floats]:
        """The arrays of `Conditionals` in `native/learning/vecchia.hpp`."""
        errors = (
            np.maximum(parameters.noise + self._measurement_variance, parameters.floor)
            / self._count
        )
        results = (
            np.empty_like(errors),
            np.empty((len(self), len(parameters.variances))),
            np.empty((len(self), *parameters.metrics.shape)),
            np.empty_like(errors),
        )

        def task(start: int) -> None:
            rows = slice(start, start + _TASK)
            sets = self._offsets[rows], self._target[rows], errors[rows]
            native.condition(parameters, sets, tuple(array[rows] for array in results))

        list(self.threads.map(task, range(0, len(self), _TASK)))
        if not np.isfinite(results[0][:, -1]).all():
            raise NotPositiveDefiniteError
        return results

    @cached_property
    def _offsets(self) -> Floats:
        points = self.sites.points[self.sets]
        return np.asarray(points - points[:, -1:])

    @cached_property
    def _target(self) -> Floats:
        return self.sites.target.take(self.sets)

    @cached_property
    def _measurement_variance(self) -> Floats:
        return np.where(self.sets < 0, _ABSENT, self.sites.measurement_variance[self.sets])

    @cached_property
    def _count(self) -> Floats:
        return self.sites.count[self.sets]

    @cached_property
    def _responses(self) -> Sites:
        return self.sites[self.sets[:, -1]]
