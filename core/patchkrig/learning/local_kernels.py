"""A kernel for each region: the global one with its own amplitude, stretch and noise."""

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.learning.learner import Learner
from patchkrig.learning.optimiser import Evaluation, maximise
from patchkrig.learning.sets import spread_order
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.system.workers import SERIAL

# The logarithms of the three factors have independent normal priors about 0, with these standard
# deviations. Where the data are sparse they decide; where the data are flat the bounds do.
_SPREADS = np.array([1.0, 0.5, 1.0])
_BOUNDS = np.array([[-5.0, 5.0], [-3.0, 3.0], [-5.0, 5.0]])
_NEIGHBOURS, _TOLERANCE = 15, 0.1


def local_scales(
    parameters: Parameters, beta: Floats, learn_noise: bool, sites: Sites
) -> tuple[float, float, float]:
    """The most probable arguments of `Parameters.scaled`, given one region's sites alone."""
    order = spread_order(sites.points, np.random.default_rng(0))
    learner = Learner(sites.less_trend(beta)[order], _NEIGHBOURS, SERIAL)
    likelihood = learner.likelihood(list(parameters.metrics), len(sites))

    def evaluate(theta: Floats) -> Evaluation[Floats]:
        local = parameters.scaled(*np.exp(theta))
        conditionals = likelihood(local)
        gradients = conditionals.gradients
        d_noise, d_floor = gradients.d_diagonal.T
        slopes = [
            gradients.d_variance.sum(axis=1) + d_floor * local.floor,
            np.einsum("rtaa->r", gradients.d_metric),
            d_noise * local.noise * learn_noise,
        ]
        return Evaluation.from_slopes(
            theta, conditionals.log_likelihood, np.column_stack(slopes), likelihood.weights
        )

    theta = maximise(evaluate, _BOUNDS, _SPREADS, _TOLERANCE)
    amplitude, stretch, noise = np.exp(theta).tolist()
    return amplitude, stretch, noise
