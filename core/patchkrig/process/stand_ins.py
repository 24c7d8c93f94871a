"""The normal observations that stand in for counts, limits and outliers."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints


class Cavities(NamedTuple):
    """What all the other rows say of each site. An exact site's own rows are left out together."""

    mean: Floats  # of g
    latent: Floats  # the variance of the process
    variance: Floats  # that of g, with its noise and any known error


@dataclass(frozen=True)
class StandIns:
    """One for each site. A variance is that of one row, and is 0 where g itself was observed."""

    values: Floats  # of g
    variances: Floats
    excess: Floats  # a further variance, above 0 only for an outlier
    log_ratios: Floats  # of each row's probability to its stand-in's density
    mean: Floats  # of the cavity that they were made for
    spread: Floats  # that cavity's variance

    def __getitem__(self, rows: Ints | slice) -> "StandIns":
        return StandIns(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def is_outlier(self) -> Bools:
        return self.excess > 0

    @property
    def errors(self) -> Floats:
        """The variance of each one's error."""
        return self.variances + self.excess

    @property
    def shrinkage(self) -> Floats:
        """The share of the way from its value to its cavity's mean at which g is expected."""
        return self.errors / (self.errors + self.spread)

    def weights(self, count: Floats) -> Floats:
        """For sums of squares over sites of so many rows. Their mean is 1."""
        usual = np.median(self.spread)
        weights = usual / (usual + self.errors / count)
        return np.asarray(weights / weights.mean())
