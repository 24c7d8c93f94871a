"""The local variance and the tails, on simulated fields that do and do not call for them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import patchkrig

N = 5000


def field(X):
    return np.sin(X[:, 0]) * np.cos(X[:, 1])


def uneven_sd(X):
    return 0.1 * np.exp(0.25 * X[:, 0])


def sampled(sd, errors="standard_normal", *arguments):
    """Training rows, and as many new ones."""
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (2 * N, 2))
    y = field(X) + sd(X) * getattr(rng, errors)(*arguments, size=2 * N)
    return X[:N], y[:N], X[N:], y[N:]


def held(model, X, y, level=0.95):
    lower, upper = model.predict(X).interval(level)
    return (lower < y) & (y < upper)


def fitted(X, y, **options):
    return patchkrig.fit(X, y, kernel="matern32", anisotropy="none", workers=1, **options)


@pytest.fixture(scope="module")
def uneven():
    X, y, queries, truth = sampled(uneven_sd)
    return fitted(X, y), X, y, queries, truth


def test_bands_are_right_in_each_place_where_the_noise_varies(uneven):
    model, X, y, queries, truth = uneven
    plain = patchkrig.fit(X, y, kernel=model.kernel, noise=model.noise, optimize=False)
    assert model.summary()["local_variance"] and not plain.summary()["local_variance"]
    fifths = (queries[:, 0] // 2).astype(int)
    for fitted_model, right in ((model, True), (plain, False)):
        coverage = np.bincount(fifths, held(fitted_model, queries, truth)) / np.bincount(fifths)
        assert (np.abs(coverage - 0.95) < 0.03).all() == right
    assert_allclose(model.predict(queries).mean, plain.predict(queries).mean, atol=1e-9)
    far = [[1e4, 1e4]]
    assert_allclose(model.predict(far).variance, plain.predict(far).variance, rtol=1e-3)


def test_the_factor_is_smooth_and_an_update_keeps_it(uneven):
    model, *_ = uneven
    line = np.linspace([0, 1], [10, 9], 20_000)

    def noise(of):
        prediction = of.predict(line)
        return prediction.observation_variance - prediction.variance

    assert np.abs(np.diff(np.log(noise(model)))).max() < 0.01
    assert_allclose(noise(model.update([[12.0, -3.0]], [0.0])), noise(model), rtol=0.05)


def test_a_stationary_field_keeps_one_variance_and_normal_tails():
    X, y, queries, _ = sampled(lambda X: 0.3)
    model, forced = fitted(X, y), fitted(X, y, local_variance=True)
    assert not model.summary()["local_variance"] and model.summary()["degrees_of_freedom"] is None
    assert forced.summary()["local_variance"]
    assert_allclose(forced.predict(queries).variance, model.predict(queries).variance, rtol=0.2)


def test_it_can_be_turned_off(uneven):
    _, X, y, *_ = uneven
    assert not fitted(X, y, local_variance=False).summary()["local_variance"]


def test_heavy_tails_are_found_and_get_their_own_quantiles():
    X, y, queries, truth = sampled(lambda X: 0.3, "standard_t", 4)
    model = fitted(X, y)
    assert 3 <= model.summary()["degrees_of_freedom"] <= 6
    assert held(model, queries, truth, 0.5).mean() == pytest.approx(0.5, abs=0.03)
    assert held(model, queries, truth, 0.99).mean() == pytest.approx(0.99, abs=0.005)


def test_copies_that_predict_each_other_do_not_narrow_the_bands():
    X, y, queries, truth = (part[:1200] for part in sampled(uneven_sd))
    copies = np.vstack([X, X + 1e-8, X - 1e-8])
    assert held(fitted(copies, np.tile(y, 3)), queries, truth).mean() > 0.9


def test_the_average_of_one_point_has_its_heavy_tails():
    rng = np.random.default_rng(0)
    x = rng.random(1_500)
    y = np.sin(5 * x) + 0.2 * rng.standard_t(4, 1_500)
    model = patchkrig.fit(x, y, kernel="matern32", local_variance=True)
    assert model.summary()["degrees_of_freedom"]
    np.testing.assert_allclose(
        model.average([0.5]).interval(0.99), model.predict([0.5]).interval(0.99)
    )
