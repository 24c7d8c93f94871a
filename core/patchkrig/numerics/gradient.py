"""The derivatives of a log likelihood by the fields of Parameters."""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.numerics.parameters import Parameters


@dataclass
class Gradient:
    d_variance: Floats  # (T,) by each log variance, with the floor held fixed
    d_metric: Floats  # (T, D, D) by E, in metric ← (I + E) metric
    d_diagonal: Floats  # (2,) by the noise, and by the floor

    @classmethod
    def zero(cls, parameters: Parameters) -> "Gradient":
        return cls(
            np.zeros_like(parameters.variances), np.zeros(parameters.metrics.shape), np.zeros(2)
        )

    def __add__(self, other: "Gradient") -> "Gradient":
        return Gradient(
            self.d_variance + other.d_variance,
            self.d_metric + other.d_metric,
            self.d_diagonal + other.d_diagonal,
        )
