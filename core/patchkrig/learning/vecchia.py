"""Vecchia's likelihood: the densities of some sites, each given a few others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from patchkrig.arrays import Floats, Ints, run_bounds
from patchkrig.numerics import native
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.likelihood import NormalLikelihood
from patchkrig.process.sites import Sites
from patchkrig.system.workers import Threads

_ABSENT = 1e30  # the error variance that makes a lacking neighbour count for nothing
_TASK = 512  # sets that a thread takes at a time


@dataclass(frozen=True)
class Conditionals:
    """How one kernel predicts each of R responses from its neighbours."""

    errors: Floats  # (R,)
    sd: Floats  # (R,)
    log_likelihood: float  # the weighted sum of the responses' log densities
    gradients: Gradient  # of each term of that sum, along a first axis


@dataclass(frozen=True)
class VecchiaLikelihood:
    """The target is taken to have mean 0, but a trend with slopes is found anew for each kernel."""

    sites: Sites
    sets: Ints  # (R, m), from `learning.sets`
    parts: Ints  # (R,) the scale that each set stands for
    weights: Floats  # (R,)
    threads: Threads

    def __len__(self) -> int:
        return len(self.sets)

    @property
    def responses(self) -> Ints:
        return self.sets[:, -1]

    def __call__(self, parameters: Parameters) -> Conditionals:
        target = self._residual(parameters) if self.sites.design.shape[1] > 1 else self._target
        whiteners, d_variance, d_metric, d_errors = self._condition(parameters, target)
        z, sd = np.vecdot(whiteners, target), 1 / whiteners[:, -1]
        noise, m = NormalLikelihood(parameters.noise, parameters.floor), self.sets.shape[1]
        responses = self._members[m - 1 :: m]
        log_densities = noise.log_constants(responses) - np.log(sd) - 0.5 * z**2

        d_errors[:, -1] += noise.d_log_constants(responses)
        d_diagonal = d_errors[:, None] @ noise.d_error_variance(self._members).reshape(-1, m, 2)
        weighted = [(d.T * self.weights).T for d in (d_variance, d_metric, d_diagonal[:, 0])]
        return Conditionals(z * sd, sd, float(self.weights @ log_densities), Gradient(*weighted))

    def whitener(self, parameters: Parameters) -> csr_array:
        """U (R, n), which turns a draw from this kernel into independent standard normals."""
        entries, present = self._condition(parameters, self._target)[0], self.sets >= 0
        starts = run_bounds(present.sum(axis=1))
        shape = len(self), len(self.sites)
        return csr_array((entries[present], self.sets[present], starts), shape)

    def detrended(self, parameters: Parameters) -> "VecchiaLikelihood":
        """Less the trend that generalised least squares finds under this kernel."""
        if not self.sites.design.size:
            return self
        white = self.whitener(parameters) @ self.sites.values
        beta = np.linalg.lstsq(white[:, 1:], white[:, 0])[0]
        return replace(self, sites=self.sites.less_trend(beta))

    def _residual(self, parameters: Parameters) -> Floats:
        """(R, m) less the likeliest trend. A covariate's slope may depend greatly on the kernel."""
        white = (self.whitener(parameters) @ self.sites.values) * np.sqrt(self.weights)[:, None]
        beta = np.linalg.lstsq(white[:, 1:].T @ white[:, 1:], white[:, 1:].T @ white[:, 0])[0]
        return self.sites.less_trend(beta).target[self.sets]

    def _condition(
        self, parameters: Parameters, target: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The arrays of `Conditionals` in `native/learning/vecchia.hpp`."""
        noise = NormalLikelihood(parameters.noise, parameters.floor)
        errors = noise.error_variance(self._members).reshape(self.sets.shape)
        results = (
            np.empty_like(errors),
            np.empty((len(self), len(parameters.variances))),
            np.empty((len(self), *parameters.metrics.shape)),
            np.empty_like(errors),
        )

        def task(start: int) -> None:
            rows = slice(start, start + _TASK)
            sets = self._offsets[rows], target[rows], errors[rows]
            native.condition(parameters, sets, tuple(array[rows] for array in results))

        list(self.threads.map(task, range(0, len(self), _TASK)))
        if not np.isfinite(results[0][:, -1]).all():
            raise NotPositiveDefiniteError
        return results

    @cached_property
    def _members(self) -> Sites:
        """Those of all the sets, one set after another."""
        rows = self.sets.ravel()
        members = self.sites[rows]
        errors = np.where(rows < 0, _ABSENT, members.measurement_variance)
        return replace(members, measurement_variance=errors)

    @cached_property
    def _offsets(self) -> Floats:
        """(R, m, D) from each set's response."""
        points = self._members.points.reshape(*self.sets.shape, -1)
        return points - points[:, -1:]

    @cached_property
    def _target(self) -> Floats:
        return self.sites.target[self.sets]
