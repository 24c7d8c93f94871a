"""The observations as the numerical modules see them."""

from dataclasses import dataclass, replace

import numpy as np

from patchkrig.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Sites:
    """Distinct observations. Replicates are merged into their mean, which loses nothing."""

    points: Floats  # (n, D)
    values: Floats  # (n, 1 + p): the target, then the trend's design columns
    known: Floats  # (n,) measurement variance of one row
    count: Floats  # (n,) rows merged
    scatter: Floats  # (n,) their sum of squares about the mean

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints | slice) -> "Sites":
        arrays = self.points, self.values, self.known, self.count, self.scatter
        if isinstance(rows, slice):
            return Sites(*(array[rows] for array in arrays))
        return Sites(*(array.take(rows, axis=0) for array in arrays))

    def spreads(self, groups: Ints) -> Floats:
        """Each coordinate's standard deviation, pooled among those of one group."""
        return np.sqrt(np.bincount(groups, self.points.var(axis=0))[groups])

    def with_target(self, target: Floats) -> "Sites":
        return replace(self, values=np.column_stack([target, self.values[:, 1:]]))

    def row_variance(self, noise: float, floor: float) -> Floats:
        return np.maximum(noise + self.known, floor)

    def diagonal(self, noise: float, floor: float) -> Floats:
        """The error variance of each site's mean."""
        return self.row_variance(noise, floor) / self.count

    def log_constant(self, noise: float, floor: float) -> float:
        """The part of the log likelihood that the means leave out: 2π, and the replicates."""
        variance = self.row_variance(noise, floor)
        within = (self.count - 1) * np.log(variance) + np.log(self.count) + self.scatter / variance
        return -0.5 * float(within.sum() + self.count.sum() * np.log(2 * np.pi))

    def by_row_variance(self, noise: float, floor: float) -> Floats:
        """The derivatives of `log_constant` by each site's `row_variance`."""
        variance = self.row_variance(noise, floor)
        return 0.5 * (self.scatter / variance - (self.count - 1)) / variance

    def by_noise_and_floor(self, noise: float, floor: float, by_diagonal: Floats) -> Floats:
        """The log likelihood's derivatives by both, given those by each entry of `diagonal`."""
        slopes = by_diagonal / self.count + self.by_row_variance(noise, floor)
        floored = noise + self.known < floor
        return np.array([slopes[~floored].sum(), slopes[floored].sum()])


def merge_replicates(points: Floats, values: Floats, known: Floats) -> tuple[Sites, Ints, Ints]:
    """The sites, in an order that the rows' order does not affect.

    Site i merges rows order[starts[i]:starts[i + 1]]; `order` and `starts` are returned too.
    """
    keys = [key for key in (*points.T, *values.T[1:], known) if key.min() < key.max()]
    order = np.argsort(keys[0]) if keys else np.arange(len(points))
    if not keys or not np.diff(keys[0][order]).all():
        order = np.lexsort([values[:, 0], *keys[::-1]])
    new = np.zeros(len(order), dtype=bool)
    new[0] = True
    for key in keys:
        new[1:] |= np.diff(key[order]) != 0
    starts = np.flatnonzero(new)
    first, count = order[starts], np.diff(starts, append=len(order))
    merged = values[first]
    offsets = values[order, 0] - np.repeat(merged[:, 0], count)  # exactly 0 for equal rows
    shift = np.add.reduceat(offsets, starts) / count
    merged[:, 0] += shift
    scatter = np.add.reduceat((offsets - np.repeat(shift, count)) ** 2, starts)
    return Sites(points[first], merged, known[first], count.astype(float), scatter), order, starts
