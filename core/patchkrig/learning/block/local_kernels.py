"""A kernel for each region: the global one with its own amplitude, stretch and noise."""

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.learning.block.likelihood import BlockLikelihood
from patchkrig.learning.lbfgs import lbfgs
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.system.workers import SERIAL

# The logarithms of the three factors have independent normal priors about 0, with these standard
# deviations. Where the data are sparse they decide; where the data are flat the bounds do.
_SPREADS = np.array([1.0, 0.5, 1.0])
_BOUNDS = np.array([[-5.0, 5.0], [-3.0, 3.0], [-5.0, 5.0]])


def local_scales(
    parameters: Parameters, beta: Floats, learn_noise: bool, sites: Sites
) -> tuple[float, float, float]:
    """The most probable arguments of `Parameters.scaled`, given one region's sites alone."""
    block = BlockLikelihood(sites.less_trend(beta), np.array([0, len(sites)]), SERIAL)

    def evaluate(theta: Floats) -> tuple[float, Floats]:
        local = parameters.scaled(*np.exp(theta))
        value, gradient = block(local)
        d_noise, d_floor = gradient.d_diagonal
        slope = [
            gradient.d_variance.sum() + d_floor * local.floor,
            np.einsum("taa", gradient.d_metric).sum(),
            d_noise * local.noise * learn_noise,
        ]
        return value - 0.5 * float(((theta / _SPREADS) ** 2).sum()), slope - theta / _SPREADS**2

    amplitude, stretch, noise = np.exp(lbfgs(evaluate, _BOUNDS, 0.1, 30)[0]).tolist()
    return amplitude, stretch, noise
