"""`Model.covariance` against the dense Gaussian process, for every kind of model."""

import numpy as np
import pytest

import patchkrig
from dense import reference_kernel
from dense_joint import around_a_hole, cells, constant, correlation, difference_sd
from dense_joint import posterior_covariance as exact
from patchkrig import InputError, Matern, SquaredExponential
from patchkrig.joint import field


def assert_like(found, expected, pairs, queries, within=0.25):
    """Neighbours' differences and the averages of three blocks have the right spread."""
    ratios = difference_sd(found, pairs) / difference_sd(expected, pairs)
    assert np.quantile(np.abs(ratios - 1), 0.99) < within
    rank = queries[:, 0].argsort().argsort() / len(queries)
    for rows in (rank < 2, rank < 0.25, np.abs(rank - 0.5) < 0.1):
        block = np.ix_(rows, rows)
        assert np.sqrt(found[block].sum() / expected[block].sum()) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("sides", "radius", "kernel", "noise"),
    [
        ((900,), 0.05, Matern(0.5, 1.0, 0.05), 0.02),
        ((900,), 0.05, Matern(2.5, 1.0, 0.05), 0.02),
        ((30, 30), 0.2, Matern(0.5, 1.0, 0.15), 0.02),
        ((30, 30), 0.2, Matern(1.5, 1.0, (0.4, 0.08)), 0.02),
        ((30, 30), 0.2, Matern(1.5, 1.0, 0.3), 4.0),
        ((30, 30), 0.2, SquaredExponential(1.0, 0.1), 0.02),
        ((30, 30), 0.2, Matern(1.5, 1.0, 0.05) + Matern(0.5, 2.0, 1.0), 0.02),
        ((10, 10, 10), 0.3, Matern(0.5, 1.0, 0.3), 0.02),
        ((10, 10, 10), 0.3, Matern(1.5, 1.0, 0.3), 0.02),
        ((4,) * 5, 0.45, Matern(1.5, 1.0, 0.6), 0.02),
    ],
    ids=str,
)
def test_around_a_hole(fit, sides, radius, kernel, noise):
    X, (queries, pairs) = around_a_hole(1500, len(sides), radius), cells(*sides)
    model = fit(X, kernel, noise)
    found = model.covariance(queries)
    np.testing.assert_array_equal(found.diagonal(), model.predict(queries).variance)
    np.testing.assert_array_equal(found, found.T)
    assert np.linalg.eigvalsh(found)[0] > -1e-9
    assert_like(found, exact(kernel, noise, X, queries), pairs, queries)


@pytest.mark.parametrize(("low", "high"), [(0.2, 0.21), (0.33, 0.4), (1.5, 2.0)])
def test_a_small_dense_patch_needs_only_the_observations_near_it(model, sites, low, high):
    queries, pairs = cells(30, 30, low=low, high=high)
    expected = exact(model.kernel, model.noise, sites, queries)
    assert_like(model.covariance(queries), expected, pairs, queries, within=0.1)


def test_the_trend_s_uncertainty_ties_distant_points_together(fit, sites):
    rng, kernel = np.random.default_rng(0), Matern(0.5, 1.0, 0.1)
    X = np.column_stack([sites, rng.normal(size=len(sites))])
    model = fit(X, kernel, trend="linear", covariates=[2])
    queries = np.column_stack([rng.uniform(-4, 5, (200, 2)), rng.normal(0, 30, 200)])
    queries[100:, :2] = queries[0, :2]  # one place, with many values of the covariate

    def k(a, b):
        return reference_kernel(kernel)(a[:, :2], b[:, :2])

    expected = exact(k, model.noise, X, queries, lambda X: np.hstack([constant(X), X]))
    assert np.abs(correlation(expected)[1:100, 1:100] - np.eye(99)).mean() > 0.2
    np.testing.assert_allclose(
        correlation(model.covariance(queries)), correlation(expected), 0, 0.02
    )


def test_seasons_tie_a_forecast_to_the_next_period(fit):
    X, queries = np.linspace(0, 5, 1200)[:, None], np.linspace(6, 9, 301)[:, None]
    local = Matern(0.5, 1.0, 0.2)
    model = fit(X, local + patchkrig.Seasonal(period=1.0, harmonics=1, variance=3.0))

    def k(a, b):
        return reference_kernel(local)(a, b) + 3.0 * np.cos(2 * np.pi * (a - b.T))

    expected = exact(k, model.noise, X, queries)
    assert correlation(expected)[0, 100] - correlation(expected)[0, 50] > 0.02
    np.testing.assert_allclose(model.covariance(queries), expected, atol=0.002)


def test_the_sphere_across_the_date_line(fit):
    def on_sphere(X):
        lon, lat = np.radians(X.T)
        return 6371.0088 * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]

    def degrees(unit):
        return np.column_stack([(unit[:, 0] * 120 + 300) % 360 - 180, unit[:, 1] * 90])

    kernel, (grid, pairs) = Matern(1.5, 1.0, 1200.0), cells(30, 30, high=0.98)
    X, queries = degrees(around_a_hole(1500, 2, 0.2)), degrees(grid)
    model = fit(X, kernel, geographic=(0, 1))
    expected = exact(kernel, model.noise, on_sphere(X), on_sphere(queries))
    assert_like(model.covariance(queries), expected, pairs, grid)


@pytest.mark.parametrize(
    ("kernel", "sides"),
    [
        (Matern(0.5, 1.0, (0.4, 0.4, 30.0)), (12, 12, 6)),
        (Matern(0.5, 1.0, (1, 1, 2.0)) + Matern(0.5, 0.5, (0.1, 0.1, 1e5)), (2, 2, 200)),
        (Matern(0.5, 1.0, (0.3, 0.3, 20.0)) + Matern(0.5, 1.0, (1e3, 1e3, 1.0)), (10, 10, 8)),
    ],
    ids=["one term", "a place's own offset", "a day's common weather"],
)
def test_stations_with_long_series(fit, kernel, sides):
    places, days = np.random.default_rng(0).random((15, 2)), np.arange(100.0)
    X = np.column_stack([places.repeat(100, axis=0), np.tile(days, 15)])
    grid, pairs = cells(*sides)
    queries = grid * [1, 1, 100]
    expected = exact(kernel, 0.02, X, queries)
    assert_like(fit(X, kernel).covariance(queries), expected, pairs, queries)


def test_known_errors_and_replicates_count(fit, sites):
    X = np.vstack([sites[:1100], *[sites[:300]] * 3])
    sd, kernel = np.where(X[:, 0] < 0.5, 1.0, 0.0), Matern(0.5, 1.0, 0.3)
    queries, pairs = cells(30, 30)
    expected = exact(kernel, 0.2 + sd**2, X, queries)
    found = fit(X, kernel, 0.2, measurement_sd=sd).covariance(queries)
    assert_like(found, expected, pairs, queries, within=0.1)


@pytest.mark.filterwarnings("ignore:the neighbours contradict")
def test_local_kernels_give_local_correlations():
    X = np.random.default_rng(0).random((1500, 2))
    y = np.where(X[:, 0] < 0.5, np.sin(3 * X[:, 1]), np.sin(40 * X[:, 0]) * np.sin(40 * X[:, 1]))
    model = patchkrig.fit(X, y, kernel="matern32", noise=0.01, local_kernels=True, workers=1)
    queries = np.array([[x + dx, y] for x in (0.2, 0.8) for dx in (0, 0.03) for y in X[:40, 1]])
    found = model.covariance(queries)
    np.testing.assert_array_equal(found.diagonal(), model.predict(queries).variance)
    smooth, _, rough = correlation(found).diagonal(40).reshape(3, 40).mean(axis=1)
    assert smooth > rough + 0.2


def test_under_a_transform_it_is_that_of_the_draws(transformed):
    queries = cells(5, 5, low=0.45, high=0.7)[0]
    queries = queries[transformed.predict(queries).exceedance(0) > 0.05]  # or few draws would tell
    draws = np.hstack([transformed.sample(queries, 10_000, seed) for seed in range(20)])
    found = transformed.covariance(queries)
    np.testing.assert_array_equal(found.diagonal(), transformed.predict(queries).variance)
    np.testing.assert_allclose(correlation(found), np.corrcoef(draws), atol=0.025)


def test_dropping_conditionals_to_save_memory_changes_nothing(model, monkeypatch):
    queries = cells(25, 25)[0]
    kept = model.covariance(queries), model.sample(queries, 3)
    monkeypatch.setattr(field, "_KEPT_POINTS", 0)
    monkeypatch.setattr(field, "_PIECE_POINTS", 600)
    np.testing.assert_array_equal(model.covariance(queries), kept[0])
    np.testing.assert_array_equal(model.sample(queries, 3), kept[1])


def test_none_one_and_too_many_points(model):
    assert model.covariance(np.empty((0, 2))).shape == (0, 0)
    assert model.covariance([0.5, 0.5]) == model.predict([0.5, 0.5]).variance
    with pytest.raises(
        InputError, match="10,001 points for a covariance, over the limit of 10,000"
    ):
        model.covariance(np.zeros((10_001, 2)))
