"""What the defaults learn from fields whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import WhiteKernel
from threadpoolctl import threadpool_limits

import dense
import patchkrig
from patchkrig import FitWarning, Matern, SquaredExponential
from patchkrig.scores import scores


def field(kernel, n, d, noise, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 10, (n, d))
    return X, dense.draw(kernel, X, noise, rng)


def test_one_region_reaches_scikit_learns_maximum():
    X, y = field(Matern(1.5, 3.0, 2.0), 300, 2, 0.2)
    model = patchkrig.fit(X, y, kernel="matern32", trend="none", anisotropy="none")
    peer = GaussianProcessRegressor(dense.reference_kernel(Matern(1.5)) + WhiteKernel()).fit(X, y)
    learned = model.kernel.variance, model.kernel.lengthscale, model.noise
    assert model.log_likelihood == pytest.approx(peer.log_marginal_likelihood_value_, abs=1e-3)
    assert_allclose(learned, np.exp(peer.kernel_.theta), rtol=0.01)


@pytest.mark.parametrize("prior", ["nested", "paper"])
def test_the_fit_maximises_its_own_likelihood(prior):
    X, y = field(Matern(0.5, 3.0, 2.0), 1200, 2, 0.2)
    model = patchkrig.fit(X, y, kernel="exponential", anisotropy="none", prior=prior)
    best = np.array([model.kernel.variance, model.kernel.lengthscale, model.noise])
    for variance, lengthscale, noise in best * np.exp(0.1 * np.r_[np.eye(3), -np.eye(3)]):
        kernel = Matern(0.5, variance, lengthscale)
        other = patchkrig.fit(X, y, kernel=kernel, noise=noise, optimize=False, prior=prior)
        assert other.log_likelihood < model.log_likelihood


def test_a_rotation_is_recovered_and_can_be_passed_back():
    rng = np.random.default_rng(1)
    X, angle = rng.uniform(0, 10, (1500, 2)), np.radians(30)
    along_axes = X @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    y = dense.draw(Matern(1.5, 1.0, [3.0, 0.75]), along_axes, 0.01, rng)
    model = patchkrig.fit(X, y, kernel="matern32")
    assert model.kernel.rotation == pytest.approx(30, abs=3)
    assert_allclose(model.kernel.lengthscale, [3, 0.75], rtol=0.25)
    again = patchkrig.fit(X, y, kernel=model.kernel, noise=model.noise, optimize=False)
    assert_allclose(again.predict(X + 0.1).mean, model.predict(X + 0.1).mean, atol=1e-12)


def test_a_rotation_survives_units_that_differ_by_twelve_powers_of_ten():
    X, y = field(Matern(1.5, 1.0, [6.0, 2.0, 3.0]), 500, 3, 0.01)
    X = X @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    plain, scaled = (
        patchkrig.fit(X * units, y, kernel="matern32", anisotropy="rotated")
        for units in (1, [1e-3, 1, 1e9])
    )
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.1)


def test_small_isotropic_data_sets_stay_isotropic():
    fields = (field(Matern(1.5, 1.0, 4.0), 60, 3, 0.05, seed) for seed in range(8))
    kernels = [patchkrig.fit(X, y, kernel="matern32").kernel for X, y in fields]
    assert sum(isinstance(kernel.lengthscale, float) for kernel in kernels) >= 7


def test_irrelevant_inputs_get_long_length_scales():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (400, 12))
    y = np.sin(3 * X[:, 0]) + X[:, 1] ** 2 + rng.normal(0, 0.05, 400)
    scales = np.array(patchkrig.fit(X, y, kernel="matern52").kernel.lengthscale)
    assert scales[2:].min() > 5 * scales[:2].max()


@pytest.mark.parametrize(
    ("truth", "acceptable"),
    [
        (Matern(0.5, 1.0, 2.0), {"exponential"}),
        (SquaredExponential(1.0, 0.8), {"matern52", "squared_exponential"}),
    ],
)
def test_auto_finds_the_smoothness_and_its_scores_foretell_new_data(truth, acceptable):
    X, y = field(truth, 3000, 2, 0.001)
    model = patchkrig.fit(X[:2000], y[:2000])
    promised, got = model.summary()["validation"], scores(model.predict(X[2000:]), y[2000:])
    assert model.kernel.family in acceptable
    assert promised["scattered"]["rmse"] == pytest.approx(got["rmse"], rel=0.25)
    assert promised["cells"]["rmse"] > promised["scattered"]["rmse"]
    assert 0.93 < got["coverage"] < 0.97


def test_structure_far_finer_than_the_domain_is_found():
    rng = np.random.default_rng(0)
    x = np.arange(60_000.0)
    y = np.sin(x / 3) + rng.normal(0, 0.3, len(x))
    mean = patchkrig.fit(x, y, kernel="matern52").predict(x[:2000] + 0.5).mean
    assert np.std(mean - np.sin((x[:2000] + 0.5) / 3)) < 0.2


def test_a_sum_learns_both_scales():
    X, y = field(SquaredExponential(4.0, 2.0) + Matern(1.5, 0.3, 0.05), 1000, 1, 0.01)
    long, short = patchkrig.fit(X, y, kernel=SquaredExponential() + Matern(1.5)).kernel.terms
    assert_allclose([long.lengthscale, short.lengthscale], [2.0, 0.05], rtol=0.5)


def test_badly_calibrated_intervals_are_reported():
    X, y = field(Matern(1.5, 1.0, 2.0), 1000, 2, 0.01)
    with pytest.warns(FitWarning) as caught:
        patchkrig.fit(X, y, kernel="matern32", noise=0.5)
    [message] = [str(w.message) for w in caught if "badly calibrated" in str(w.message)]
    assert "leaving noise to be learned" in message


def test_calibration_mends_a_large_fit_without_moving_its_mean():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (24_000, 1))
    y = np.sin(X[:, 0]) + rng.uniform(-0.3, 0.3, len(X))  # a normal 95% interval holds all of these
    model = patchkrig.fit(X[:14_000], y[:14_000], kernel="matern32")
    result = scores(model.predict(X[14_000:]), y[14_000:])
    assert result["coverage"] == pytest.approx(0.95, abs=0.02)
    assert result["rmse"] == pytest.approx(0.3 / np.sqrt(3), rel=0.02)


def test_local_kernels_beat_the_global_one_on_a_half_rough_field():
    X, smooth = field(Matern(1.5, 1.0, 4.0), 3500, 2, 0.0025)
    rough = dense.draw(Matern(1.5, 1.0, 0.4), X, 0.0025, np.random.default_rng(1))
    y = smooth + rough / (1 + np.exp(-8 * (X[:, 0] - 5)))
    plain = {"kernel": "matern32", "local_variance": False}
    local, shared = (
        scores(patchkrig.fit(X[:2500], y[:2500], **options).predict(X[2500:]), y[2500:])["nlpd"]
        for options in (plain | {"local_kernels": True}, plain)
    )
    assert local < shared - 0.2


def test_32_regions_are_close_to_the_exact_gp():
    kernel = Matern(1.5, 1.0, 1.0)
    X, y = field(kernel, 4000, 2, 0.01)
    queries = np.random.default_rng(1).uniform(0, 10, (2000, 2))
    model = patchkrig.fit(
        X, y, kernel=kernel, noise=0.01, optimize=False, trend="none", region_size=125
    )
    mean, variance = dense.exact(kernel, 0.01, X, y, queries)
    assert model.summary()["regions"] == 32
    assert np.mean((model.predict(queries).mean - mean) ** 2) < 0.02 * variance.mean()


def test_the_model_does_not_depend_on_the_number_of_workers():
    X, y = field(Matern(0.5, 1.0, 2.0), 1100, 2, 0.1)
    alone = patchkrig.fit(X, y, kernel="exponential", workers=1)
    with threadpool_limits(3, "blas"):  # as on a user's machine
        assert patchkrig.fit(X, y, kernel="exponential", workers=3).version == alone.version
