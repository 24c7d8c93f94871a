"""The derivatives of a log likelihood by the fields of Parameters."""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.numerics.parameters import Parameters


@dataclass
class Gradient:
    by_variance: Floats  # (T,) by each log variance, with the floor held fixed
    by_metric: Floats  # (T, D, D) by E, in metric ← (I + E) metric
    by_diagonal: Floats  # (2,) by the noise, and by the floor

    @classmethod
    def zero(cls, parameters: Parameters) -> "Gradient":
        return cls(
            np.zeros_like(parameters.variances), np.zeros(parameters.metrics.shape), np.zeros(2)
        )

    def __add__(self, other: "Gradient") -> "Gradient":
        return Gradient(
            self.by_variance + other.by_variance,
            self.by_metric + other.by_metric,
            self.by_diagonal + other.by_diagonal,
        )
