"""Bounded samples of the data, and their likelihood as independent blocks."""

from dataclasses import dataclass, replace

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.tree import grow_tree
from patchkrig.numerics.blocks import add_blocks
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters
from patchkrig.sites import Sites
from patchkrig.workers import Threads

_TASKS = 12  # fixed, so that sums have the same bits on any number of cores


def sample_regions(
    points: Floats, metric: Floats, size: int, total: int, rng: np.random.Generator
) -> list[Ints]:
    """The rows of whole regions of at most `size` sites, about `total` in all.

    They are spread over the domain, except that an eighth hold the closest pairs of sites:
    near-duplicates are rare, and say the most about the noise.
    """
    _, order, bounds = grow_tree(points, metric, size)
    regions = np.split(order, bounds[1:-1])
    wanted = max(1, round(len(regions) * total / len(points)))
    if wanted >= len(regions):
        return regions
    # Rows stay sorted within a region, so near-duplicates are next to each other.
    steps = np.diff(points.take(order, axis=0), axis=0, append=np.nan) @ metric.T
    closest = np.fmin.reduceat(np.einsum("ij,ij->i", steps, steps), bounds[:-1])
    rare = np.argsort(closest, kind="stable")[: wanted // 8]
    rare = rare[closest[rare] < 0.01 * np.nanmedian(closest)]
    others = np.setdiff1d(np.arange(len(regions)), rare)
    count = wanted - len(rare)
    spread = others[((np.arange(count) + rng.random()) * len(others) / count).astype(int)]
    return [regions[k] for k in np.union1d(rare, spread)]


def sample_patches(
    points: Floats, metric: Floats, size: int, total: int, rng: np.random.Generator
) -> Ints:
    """About `total` rows, in order, that keep the data's density: compact patches of `size`."""
    if len(points) <= total:
        return np.arange(len(points))
    return np.sort(np.concatenate(sample_regions(points, metric, size, total, rng)))


@dataclass(frozen=True)
class Blocks:
    """Block k is sites[bounds[k]:bounds[k + 1]]. Their target is taken to have mean 0."""

    sites: Sites
    bounds: Ints
    threads: Threads

    @classmethod
    def of(cls, sites: Sites, rows: list[Ints], threads: Threads) -> "Blocks":
        return cls(sites[np.concatenate(rows)], np.cumsum([0, *map(len, rows)]), threads)

    def __call__(self, parameters: Parameters) -> tuple[float, Gradient]:
        """An Objective."""
        log_scale, gram, gradient = self._evaluate(parameters)
        constant = self.sites.log_constant(parameters.noise, parameters.floor)
        return constant + log_scale - 0.5 * gram[0, 0], gradient

    def detrended(self, parameters: Parameters) -> "Blocks":
        """Less the trend that generalised least squares finds under this kernel."""
        values = self.sites.values
        if values.shape[1] == 1:
            return self
        gram = self._evaluate(parameters)[1]
        beta = np.linalg.lstsq(gram[1:, 1:], gram[1:, 0])[0]
        return replace(self, sites=self.sites.with_target(values[:, 0] - values[:, 1:] @ beta))

    def _evaluate(self, parameters: Parameters) -> tuple[float, Floats, Gradient]:
        sites, columns = self.sites, self.sites.values.shape[1]
        diagonal = sites.diagonal(parameters.noise, parameters.floor)
        by_diagonal = np.empty(len(sites))

        def task(first: int, last: int) -> tuple[float, Floats, Gradient]:
            gram, part = np.zeros((columns, columns)), Gradient.zero(parameters)
            log_scale = add_blocks(
                parameters.families, parameters.variances, parameters.metrics,
                self.bounds[first : last + 1], sites.points, sites.values, diagonal,
                gram, part.by_variance, part.by_metric, by_diagonal,
            )  # fmt: skip
            return log_scale, gram, part

        work = np.cumsum(np.diff(self.bounds) ** 2.5)
        ends = (
            np.unique(np.searchsorted(work, np.arange(1, _TASKS + 1) / _TASKS * work[-1] - 0.1)) + 1
        )
        scales, grams, parts = zip(*self.threads.map(task, [0, *ends[:-1]], ends), strict=True)
        gradient = sum(parts[1:], parts[0])
        gradient.by_diagonal = sites.by_noise_and_floor(
            parameters.noise, parameters.floor, by_diagonal
        )
        return sum(scales), np.sum(grams, axis=0), gradient
