"""Learning a kernel beside covariates, and validating it where a fold cannot learn their slopes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dense
import patchkrig
from patchkrig import Matern


def test_a_strong_covariate_is_not_taken_for_the_field():
    rng = np.random.default_rng(0)
    X, height = rng.uniform(0, 10, (400, 2)), rng.normal(size=400)
    y = dense.draw(Matern(1.5, 1.0, 2.0), X, 0.04, rng) + 20 * height
    model = patchkrig.fit(np.column_stack([X, height]), y, covariates=[2], kernel="matern32")
    assert model.summary()["coefficients"]["x2"] == pytest.approx(20, abs=0.05)
    assert model.noise == pytest.approx(0.04, rel=0.3)
    assert_allclose(model.kernel.lengthscale, 2.0, rtol=0.4)


def test_a_slope_that_least_squares_would_miss_does_not_inflate_the_noise():
    """The field cancels the covariate's slow changes, so only the quick ones show its slope."""
    rng = np.random.default_rng(0)
    x, y, quick = rng.random((3, 500))
    X = np.column_stack([x, y, quick + 4 * np.sin(6 * x) * np.sin(6 * y)])
    model = patchkrig.fit(X, quick + rng.normal(0, 0.02, 500), covariates=[2], kernel="matern52")
    assert model.noise < 2 * 0.02**2


@pytest.mark.parametrize("coding", ["rare", "all but the rare", "the rare is the baseline"])
@pytest.mark.parametrize("options", [{}, {"prior": "paper"}, {"local_kernels": True}], ids=str)
def test_a_class_of_one_row_is_fitted_and_validated(coding, options):
    rng, row = np.random.default_rng(0), np.arange(120)
    X, rare = rng.uniform(0, 10, (120, 2)), row == 7
    flags = {
        "rare": [rare],
        "all but the rare": [~rare],
        "the rare is the baseline": [~rare & (row % 2 == 0), ~rare & (row % 2 == 1)],
    }[coding]
    y = np.sin(X[:, 0] / 2) + 3 * rare + rng.normal(0, 0.1, 120)
    inputs, covariates = np.column_stack([X, *flags]), list(range(2, 2 + len(flags)))
    model = patchkrig.fit(inputs, y, covariates=covariates, kernel="matern52", **options)
    assert model.predict(inputs[rare]).mean == pytest.approx(y[rare], abs=1e-3)
    assert model.summary()["validation"]["scattered"]["rmse"] < 0.4


def test_a_class_of_one_station_is_held_out_with_a_wide_band():
    rng = np.random.default_rng(0)
    places, days = rng.uniform(0, 10, (8, 2)).repeat(30, axis=0), np.tile(np.arange(30.0), 8)
    urban = np.arange(240) < 30
    y = np.sin(days / 3) + urban + rng.normal(0, 0.1, 240)
    model = patchkrig.fit(np.column_stack([places, days, urban]), y, covariates=[3])
    summary = model.summary()
    assert summary["coefficients"]["x3"] == pytest.approx(1, abs=0.1)
    assert summary["validation"]["stations"]["rmse"] < 0.5
    assert summary["validation"]["stations"]["coverage"] > 0.9
