"""What `predict` says of each query alone, as the joint queries use it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.prediction import Prediction
from patchkrig.process.distributions import NORMAL, Distribution


@dataclass(frozen=True)
class Marginals:
    """The latent Gaussian process at each query, and how it becomes the target."""

    mean: Floats
    variance: Floats
    noise: Floats  # a variance
    distribution: Distribution

    @classmethod
    def of(cls, prediction: Prediction) -> Self:
        """From a prediction that has its variances."""
        g = prediction if prediction._gaussian is None else prediction._gaussian
        assert g.variance is not None and g.observation_variance is not None
        # Heavy tails describe a lone observation. Jointly there is only the normal distribution.
        distribution = prediction._distribution if prediction._distribution.transforms else NORMAL
        return cls(
            g.mean, g.variance, np.maximum(g.observation_variance - g.variance, 0), distribution
        )

    @property
    def transformed(self) -> bool:
        """Whether the target is other than the Gaussian process itself."""
        return self.distribution.transforms

    def latent(self, rows: Ints, errors: Floats) -> Floats:
        """The latent target at some queries, from errors of variance 1 and shape (rows, draws)."""
        return self.distribution[rows, None].expected(
            self._process(rows, errors), self.noise[rows, None]
        )

    def observed(self, rows: Ints, errors: Floats, rng: np.random.Generator) -> Floats:
        """The same with the noise of a new observation, which is independent at each query."""
        noise = np.sqrt(self.noise[rows, None]) * rng.standard_normal(errors.shape)
        return self.distribution[rows, None].draw(self._process(rows, errors) + noise, rng)

    def _process(self, rows: Ints, errors: Floats) -> Floats:
        return self.mean[rows, None] + np.sqrt(self.variance[rows, None]) * errors
