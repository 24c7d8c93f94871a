"""The likelihood of every scale, against a dense normal density and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import dense
from patchkrig import Matern
from patchkrig.learning.learner import Learner
from patchkrig.learning.parametrisation import FreeParameters, Parametrisation
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import merge_replicates
from patchkrig.system.workers import SERIAL

NEIGHBOURS = 23


def likelihood_of(points, target, known):
    sites = merge_replicates(points, target[:, None], known)[0]
    sites = sites[np.random.default_rng(0).permutation(len(sites))]
    return Learner(sites, NEIGHBOURS, SERIAL).likelihood([np.eye(points.shape[1])], 1_000)


def test_with_every_earlier_site_as_a_neighbour_it_is_the_exact_likelihood():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 3, (NEIGHBOURS, 2))[rng.integers(NEIGHBOURS, size=40)]  # replicates
    target, known = rng.normal(size=40), 0.2 * (points[:, 0] > 1)
    kernel = Matern(0.5, 2.0, [1.0, 2.0]) + Matern(2.5, 0.5, 0.5)
    metrics = np.array([np.diag([1.0, 0.5]), 2 * np.eye(2)])
    parameters = Parameters(np.array([0, 2]), np.array([2.0, 0.5]), metrics, 0.1)
    covariance = dense.reference_kernel(kernel)(points) + np.diag(0.1 + known)
    value = likelihood_of(points, target, known)(parameters).log_likelihood
    assert value == pytest.approx(multivariate_normal(cov=covariance).logpdf(target))


@pytest.mark.parametrize(("families", "d"), [([0], 1), ([1, 3], 2), ([2, 0], 3)], ids=str)
def test_the_gradient_matches_finite_differences(families, d):
    rng = np.random.default_rng(d)
    points = rng.uniform(-1, 1, (110, d))[rng.integers(110, size=150)]
    likelihood = likelihood_of(points, rng.normal(size=150), 0.05 * (points[:, 0] > 0))
    metrics = np.array([np.eye(d) * (2 + t) for t in range(len(families))])
    start = Parameters(np.array(families), np.ones(len(families)), metrics, 0.3, jitter=1e-3)
    parametrisation = Parametrisation(start, FreeParameters("rotated", np.arange(d), noise=True))
    theta = rng.normal(0, 0.2, len(parametrisation.bounds))

    def value(at):
        return likelihood(parametrisation.parameters(at)).log_likelihood

    steps = 1e-5 * np.eye(len(theta))
    numeric = [(value(theta + step) - value(theta - step)) / 2e-5 for step in steps]
    gradients = likelihood(parametrisation.parameters(theta)).gradients
    slopes = parametrisation.gradient(theta, gradients)
    assert_allclose(slopes.sum(axis=0), numeric, rtol=1e-5, atol=1e-5)
