"""Analytic gradients against finite differences, through every parameter that learning moves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from patchkrig.geometry.patchwork import build_patchwork
from patchkrig.geometry.stitches import Stitching
from patchkrig.learning.parametrisation import FreeParameters, Parametrisation
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import merge_replicates
from patchkrig.solver.likelihood import gradient, log_likelihood
from patchkrig.solver.posterior import Prior
from patchkrig.solver.sweep import TreeSweep


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("families", [[0], [1], [2], [3], [0, 3]], ids=str)
@pytest.mark.parametrize("objective", ["nested", "paper"])
def test_gradient_matches_finite_differences(objective, families, d):
    rng = np.random.default_rng(d)
    points = rng.uniform(-1, 1, (110, d))[rng.integers(110, size=150)]  # with replicates
    values = np.c_[np.sin(3 * points[:, 0]) + rng.normal(0, 0.3, 150), np.ones(150), points[:, 0]]
    sites, *_ = merge_replicates(points, values, 0.05 * (points[:, 0] > 0))
    metrics = np.array([np.eye(d) * (2 + t) for t in range(len(families))])
    # The jitter is large, so that leaving out its derivative would show.
    start = Parameters(np.array(families), np.ones(len(families)), metrics, 0.1, jitter=1e-3)
    patchwork = build_patchwork(sites, metrics[0], 15, Stitching(2, 0, 2, 1000))
    parametrisation = Parametrisation(start, FreeParameters("rotated", np.arange(d), noise=True))

    def evaluate(theta):
        parameters = parametrisation.parameters(theta)
        prior = Prior(parameters, objective == "nested")
        posterior = TreeSweep(patchwork.nodes, prior)
        return log_likelihood(patchwork.nodes, prior, posterior), gradient(prior, posterior)

    theta = rng.normal(0, 0.2, len(parametrisation.bounds))
    steps = 1e-5 * np.eye(len(theta))
    numeric = [(evaluate(theta + step)[0] - evaluate(theta - step)[0]) / 2e-5 for step in steps]
    assert_allclose(
        parametrisation.gradient(theta, evaluate(theta)[1]), numeric, rtol=1e-5, atol=1e-5
    )
