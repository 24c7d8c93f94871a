import numpy as np
import pytest

import patchkrig
from dense_joint import around_a_hole


@pytest.fixture(scope="session")
def fit():
    """Fits with the parameters given. A covariance does not depend on the target's values."""

    def fit(X, kernel, noise=0.02, y=None, **options):
        first = np.asarray(next(iter(X.values())) if isinstance(X, dict) else X[:, 0], float)
        y = 2 + np.sin(5 * first) if y is None else y
        return patchkrig.fit(X, y, kernel=kernel, noise=noise, optimize=False, workers=1, **options)

    return fit


@pytest.fixture(scope="session")
def sites():
    return around_a_hole(1500, 2, 0.2)


@pytest.fixture(scope="session")
def model(fit, sites):
    return fit(sites, patchkrig.Matern(1.5, 1.0, 0.15))


@pytest.fixture(scope="session", params=["log", "sqrt"])
def transformed(request, fit, sites):
    """Under the square root, much of the field is at or near zero."""
    wave = np.sin(5 * sites[:, 0])
    y = np.exp(wave) if request.param == "log" else np.maximum(wave, 0) ** 2
    return fit(sites, patchkrig.Matern(1.5, 0.5, 0.15), 0.05, y, transform=request.param)
