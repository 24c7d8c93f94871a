"""Default fits of smooth functions of many inputs."""

import numpy as np
import pytest

import patchkrig
from patchkrig import SquaredExponential


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(300, 6))
    return X, np.sin(X @ np.arange(1, 7) / 4) + X[:, 0] * X[:, 1] + rng.normal(0, 1e-3, len(X))


def test_a_smooth_kernel_ends_at_the_maximum_of_the_model_s_own_likelihood(table):
    model = patchkrig.fit(*table)
    variance, scales = model.kernel.variance, np.array(model.kernel.lengthscale)
    assert model.kernel.family == "squared_exponential"
    for stretch in np.exp(0.05 * np.r_[np.eye(6), -np.eye(6)]):
        kernel = SquaredExponential(variance, list(scales * stretch))
        other = patchkrig.fit(*table, kernel=kernel, noise=model.noise, optimize=False)
        assert other.log_likelihood < model.log_likelihood + 0.05


def test_a_squared_exponential_that_is_not_clearly_better_gives_way(table, monkeypatch):
    monkeypatch.setattr("patchkrig.fitting.selection.stages.is_clearly_better", lambda *_: False)
    model = patchkrig.fit(*table)
    assert model.kernel.family == "matern52"
    assert "among the Matérn kernels" in model.summary()["selection"]["reason"]
