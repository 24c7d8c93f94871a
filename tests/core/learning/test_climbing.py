"""The optimiser, and the kernels from which it starts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from patchkrig.learning.optimiser import Evaluation, maximise, outer_curvature
from patchkrig.learning.starts import with_family
from patchkrig.numerics.parameters import Parameters


def test_it_finds_the_weighted_mean_and_sd_of_a_heavy_tailed_sample():
    rng = np.random.default_rng(0)
    values, weights = 4 + 3 * rng.standard_t(3, 500), rng.uniform(0.1, 3, 500)

    def evaluate(theta):
        z = (values - theta[0]) / np.exp(theta[1])
        slopes = weights[:, None] * np.column_stack([z / np.exp(theta[1]), z**2 - 1])
        return Evaluation.from_slopes(theta, -weights @ (theta[1] + z**2 / 2), slopes, weights)

    mean, log_sd = maximise(evaluate, np.array([[-50, 50]] * 2), np.full(2, 1e3), 1e-8)
    assert mean == pytest.approx(np.average(values, weights=weights), abs=1e-3)
    assert np.exp(2 * log_sd) == pytest.approx(np.cov(values, aweights=weights, ddof=0), rel=1e-3)


def test_a_response_of_weight_three_bends_the_likelihood_as_three_would():
    slopes, weights = np.random.default_rng(0).normal(size=(20, 2)), np.tile([1, 3], 10)
    repeated = outer_curvature(slopes.repeat(weights, axis=0), np.ones(40))
    assert_allclose(outer_curvature(weights[:, None] * slopes, weights), repeated)


def test_another_family_starts_alike_from_anywhere_along_the_ridge():
    def along_ridge(stretch):  # of Matérn 3/2, on which variance / length³ is constant
        return Parameters(np.array([1]), np.array([5 * stretch**3]), np.eye(2)[None] / stretch, 0.1)

    near, far = (with_family(along_ridge(stretch), 0, 2) for stretch in (1.0, 30.0))
    assert_allclose(far.variances, near.variances)
    assert_allclose(far.metrics, near.metrics)
