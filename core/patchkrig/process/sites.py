"""The observations as the numerical modules see them."""

from dataclasses import dataclass, fields, replace

import numpy as np

from patchkrig.arrays import Floats, Ints, constant, sorted_rows, take_rows


@dataclass(frozen=True, slots=True)
class Sites:
    """Distinct observations. Replicates are merged into their mean, which loses nothing."""

    points: Floats  # (n, D)
    values: Floats  # (n, 1 + p): the target and the design, which the solver takes as one
    measurement_variance: Floats  # (n,) of one row
    count: Floats  # (n,) rows merged
    scatter: Floats  # (n,) their sum of squares about the mean

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints | slice) -> "Sites":
        arrays = self.points, self.values, self.measurement_variance, self.count, self.scatter
        if isinstance(rows, slice):
            return Sites(*(array[rows] for array in arrays))
        return Sites(*(take_rows(array, rows) for array in arrays))

    @property
    def target(self) -> Floats:
        """(n,)"""
        return self.values[:, 0]

    @property
    def design(self) -> Floats:
        """(n, p) the trend's columns."""
        return self.values[:, 1:]

    def spreads(self, groups: Ints) -> Floats:
        """Each coordinate's standard deviation, pooled among those of one group."""
        return np.sqrt(np.bincount(groups, self.points.var(axis=0))[groups])

    def joined(self, other: "Sites") -> "Sites":
        """These, and then the others."""
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Sites(*map(np.concatenate, pairs))

    def less_certain(self, variance: Floats | float) -> "Sites":
        """With a further known error in each site's mean."""
        return replace(self, measurement_variance=self.measurement_variance + variance * self.count)

    def with_target(self, target: Floats) -> "Sites":
        return replace(self, values=np.column_stack([target, self.design]))

    def with_design(self, design: Floats) -> "Sites":
        return replace(self, values=np.column_stack([self.target, design]))

    def less_trend(self, beta: Floats) -> "Sites":
        """With the trend of these coefficients taken from the target."""
        return self.with_target(self.target - self.design @ beta)


def merge_replicates(
    points: Floats, values: Floats, measurement_variance: Floats, others: Floats | None = None
) -> tuple[Sites, Ints, Ints]:
    """The sites, in an order that the rows' order does not affect.

    Rows are replicates if they agree in their points, their errors and k `others`, (n, k).
    Site i merges rows order[starts[i]:starts[i + 1]]; `order` and `starts` are returned too.
    """
    more = () if others is None else np.nan_to_num(others, nan=-1e300).T
    columns = (*points.T, *more, measurement_variance)
    keys = [key for key in columns if key.min() < key.max()]
    # Sorting by fewer keys is quicker, and gives the same order if it leaves no ties.
    for sort_by in filter(None, [keys, [*keys, values[:, 0]]]):
        order = sorted_rows(sort_by)
        new = np.arange(len(order)) == 0
        for key in keys:
            new[1:] |= np.diff(key[order]) != 0
        if new.all():
            break
    starts = np.flatnonzero(new)
    if new.all():
        rows = constant(1, len(order)), constant(0, len(order))
        return Sites(points, values, measurement_variance, *rows)[order], order, starts
    first, count = order[starts], np.diff(starts, append=len(order))
    merged = values[first]
    offsets = values[order, 0] - np.repeat(merged[:, 0], count)  # exactly 0 for equal rows
    shift = np.add.reduceat(offsets, starts) / count
    merged[:, 0] += shift
    scatter = np.add.reduceat((offsets - np.repeat(shift, count)) ** 2, starts)
    return (
        Sites(
            points[first],
            merged,
            take_rows(measurement_variance, first),
            count.astype(float),
            scatter,
        ),
        order,
        starts,
    )
