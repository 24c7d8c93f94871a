"""How the observations scatter about the process."""

import math
from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.process.sites import Sites


@dataclass(frozen=True)
class NormalLikelihood:
    """A row is the process plus a normal error, of the variance `noise` and its own known one.

    The solver and the learner know the errors only through this class.
    """

    noise: Floats | float  # one value for each site, or for all
    floor: Floats | float  # the least variance of a row, which keeps a matrix positive definite

    def error_variance(self, sites: Sites) -> Floats:
        """That of each site's mean."""
        return self._row_variance(sites) / sites.count

    def log_constants(self, sites: Sites) -> Floats:
        """What each site's mean leaves out of the log likelihood: 2π, and the replicates."""
        variance, count = self._row_variance(sites), sites.count
        within = (count - 1) * np.log(variance) + np.log(count) + sites.scatter / variance
        return -0.5 * (within + count * math.log(2 * math.pi))

    def d_log_constants(self, sites: Sites) -> Floats:
        """Their derivatives by each site's `error_variance`."""
        variance, count = self._row_variance(sites), sites.count
        return 0.5 * count * (sites.scatter / variance - (count - 1)) / variance

    def d_error_variance(self, sites: Sites) -> Floats:
        """(n, 2) its derivatives by the noise and by the floor."""
        floored = self.noise + sites.measurement_variance < self.floor
        return np.column_stack([~floored, floored]) / sites.count[:, None]

    def _row_variance(self, sites: Sites) -> Floats:
        return np.maximum(self.noise + sites.measurement_variance, self.floor)
