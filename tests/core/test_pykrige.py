"""With one region and the same parameters, patchkrig is PyKrige's kriging.

PyKrige's sill includes the nugget, and so does its variance away from the data.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pykrige import OrdinaryKriging, UniversalKriging

import patchkrig

SILL, RANGE, NUGGET = 2.5, 6.0, 0.3
PARAMETERS = {"sill": SILL, "range": RANGE, "nugget": NUGGET}
KERNELS = {
    "exponential": patchkrig.Matern(nu=0.5, variance=SILL - NUGGET, lengthscale=RANGE / 3),
    "gaussian": patchkrig.SquaredExponential(SILL - NUGGET, lengthscale=RANGE * 4 / 7 / 2**0.5),
}
QUERIES = np.random.default_rng(3).uniform([-2, 18], [12, 28], (40, 2))


@pytest.fixture
def data(field):
    return field.head(80).to_numpy().T


def krige(X, z, kernel, **keywords):
    model = patchkrig.fit(X, z, kernel=kernel, noise=NUGGET, optimize=False, **keywords)
    assert model.summary()["regions"] == 1
    return model


def assert_equal(prediction, theirs):
    assert_allclose(prediction.mean, theirs[0], rtol=1e-7)
    assert_allclose(prediction.observation_variance, theirs[1], rtol=1e-7)


@pytest.mark.parametrize("variogram", KERNELS)
def test_ordinary_kriging(data, variogram):
    theirs = OrdinaryKriging(*data, variogram, PARAMETERS).execute("points", *QUERIES.T)
    assert_equal(krige(data[:2].T, data[2], KERNELS[variogram]).predict(QUERIES), theirs)


@pytest.mark.parametrize("variogram", KERNELS)
def test_universal_kriging(data, variogram):
    kriging = UniversalKriging(*data, variogram, PARAMETERS, drift_terms=["regional_linear"])
    model = krige(data[:2].T, data[2], KERNELS[variogram], trend="linear")
    assert_equal(model.predict(QUERIES), kriging.execute("points", *QUERIES.T))


def test_external_drift(data):
    height, heights = (np.sin(x) * y for x, y in (data[:2], QUERIES.T))
    drift = {"drift_terms": ["specified"], "specified_drift": [height]}
    kriging = UniversalKriging(*data, "exponential", PARAMETERS, **drift)
    theirs = kriging.execute("points", *QUERIES.T, specified_drift_arrays=[heights])
    model = krige(np.c_[data[:2].T, height], data[2], KERNELS["exponential"], covariates=[2])
    assert_equal(model.predict(np.c_[QUERIES, heights]), theirs)


def test_anisotropy(data):
    stretch = {"anisotropy_scaling": 4, "anisotropy_angle": 30}
    kriging = OrdinaryKriging(*data, "exponential", PARAMETERS, **stretch)
    kernel = patchkrig.Matern(0.5, SILL - NUGGET, [RANGE / 3, RANGE / 3 / 4], rotation=30)
    theirs = kriging.execute("points", *QUERIES.T)
    assert_equal(krige(data[:2].T, data[2], kernel).predict(QUERIES), theirs)
