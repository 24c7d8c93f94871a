"""The likelihood of sites in independent blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics import native
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.system.workers import Threads

T = TypeVar("T")
_Runs = tuple[Ints, Floats, Floats, Floats]  # some blocks' bounds, points, values and errors

_TASKS = 12  # fixed, so that sums have the same bits on any number of cores


@dataclass(frozen=True)
class BlockLikelihood:
    """Block k is sites[bounds[k]:bounds[k + 1]]. Their target is taken to have mean 0."""

    sites: Sites
    bounds: Ints
    threads: Threads

    @classmethod
    def of(cls, sites: Sites, rows: list[Ints], threads: Threads) -> "BlockLikelihood":
        return cls(sites[np.concatenate(rows)], np.cumsum([0, *map(len, rows)]), threads)

    def __call__(self, parameters: Parameters) -> tuple[float, Gradient]:
        """An Objective."""
        d_errors = np.empty(len(self.sites))

        def task(blocks: _Runs, rows: slice) -> tuple[float, Gradient]:
            (gram, log_scales), part = _rooms(blocks), Gradient.zero(parameters)
            native.block_gradients(parameters, blocks, gram, log_scales, part, d_errors[rows])
            return log_scales.sum() - 0.5 * gram[0, 0], part

        values, parts = zip(*self._map(task, parameters), strict=True)
        gradient, noise, floor = sum(parts[1:], parts[0]), parameters.noise, parameters.floor
        gradient.d_diagonal = self.sites.d_noise_and_floor(noise, floor, d_errors)
        return self.sites.log_constant(noise, floor) + sum(values), gradient

    def value(self, parameters: Parameters) -> float:
        """The log likelihood alone, which takes a third of the time."""
        log_scale, gram = self._evidence(parameters)
        constant = self.sites.log_constant(parameters.noise, parameters.floor)
        return float(constant + log_scale - 0.5 * gram[0, 0])

    def detrended(self, parameters: Parameters) -> "BlockLikelihood":
        """Less the trend that generalised least squares finds under this kernel."""
        if not self.sites.design.size:
            return self
        gram = self._evidence(parameters)[1]
        beta = np.asarray(np.linalg.lstsq(gram[1:, 1:], gram[1:, 0])[0], np.float64)
        return replace(self, sites=self.sites.less_trend(beta))

    def _evidence(self, parameters: Parameters) -> tuple[float, Floats]:
        """−½ log|K| and values' K⁻¹ values."""

        def task(blocks: _Runs, _: slice) -> tuple[float, Floats]:
            gram, log_scales = _rooms(blocks)
            native.block_likelihoods(parameters, blocks, gram, log_scales)
            return log_scales.sum(), gram

        scales, grams = zip(*self._map(task, parameters), strict=True)
        return sum(scales), np.sum(grams, axis=0)

    def _map(self, task: Callable[[_Runs, slice], T], parameters: Parameters) -> list[T]:
        """Call task(blocks, their rows) on shares of about equal work."""
        sites, errors = self.sites, self.sites.diagonal(parameters.noise, parameters.floor)

        def share(first: int, last: int) -> T:
            bounds = self.bounds[first : last + 1]
            rows = slice(bounds[0], bounds[-1])
            blocks = bounds - bounds[0], sites.points[rows], sites.values[rows], errors[rows]
            return task(blocks, rows)

        work = np.cumsum(np.diff(self.bounds) ** 2.5)
        ends = (
            np.unique(np.searchsorted(work, np.arange(1, _TASKS + 1) / _TASKS * work[-1] - 0.1)) + 1
        )
        return list(self.threads.map(share, [0, *ends[:-1]], ends))


def _rooms(blocks: _Runs) -> tuple[Floats, Floats]:
    """For some blocks' Gram matrix, and for each one's log scale."""
    bounds, _, values, _ = blocks
    return np.zeros((values.shape[1], values.shape[1])), np.empty(len(bounds) - 1)
