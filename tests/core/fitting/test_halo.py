"""A halo grows while it helps."""

import numpy as np

import patchkrig
from patchkrig import Matern


def test_a_smooth_field_gets_a_larger_halo_than_a_noisy_one(monkeypatch):
    monkeypatch.setattr("patchkrig.fitting.kriging.sizes._SMALL_FILE_BYTES", 0)
    X = np.random.default_rng(0).uniform(0, 1, (1200, 5))

    def halo(kernel, noise):
        model = patchkrig.fit(X, X[:, 0], kernel=kernel, noise=noise, optimize=False)
        return model.summary()["halo"]

    assert halo(Matern(0.5, 1.0, 0.2), 1.0) == 64
    assert halo(Matern(2.5, 1.0, 1.0), 1e-4) > 300
