"""Default fits on data as people collect it: stations, lines, two scales, copies and few sites."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import griddata

import dense
import patchkrig
from patchkrig import Matern, SquaredExponential
from patchkrig.scores import scores


def rmse(predicted, observed):
    return np.sqrt(np.nanmean((predicted - observed) ** 2))


def against_the_truth(kernel, noise, X, held, seed=0):
    """The default model, its scores on the held sites, and the true kernel's RMSE there."""
    y = dense.draw(kernel, X, noise, np.random.default_rng(seed))
    model = patchkrig.fit(X[~held], y[~held])
    best = dense.exact(kernel, noise, X[~held], y[~held], X[held])[0]
    return model, scores(model.predict(X[held]), y[held]), rmse(best, y[held])


def records(stations, days):
    places = np.random.default_rng(0).uniform(0, 100, (stations, 2))
    return np.column_stack([np.tile(places, (days, 1)), np.arange(days).repeat(stations)])


def test_a_few_stations_with_long_records_give_the_map_between_them():
    X, new = records(10, 150), np.arange(1_500) % 10 >= 8
    kernel = Matern(0.5, 4.0, [300, 300, 2]) + Matern(0.5, 0.3, [40, 40, 1e9])
    model, got, best = against_the_truth(kernel, 0.05, X, new)
    assert got["rmse"] < 1.08 * best
    assert got["coverage"] > 0.85  # two stations' own offsets decide it
    foretold = model.summary()["validation"]["stations"]
    assert 0.5 < foretold["rmse"] / got["rmse"] < 2
    assert foretold["rmse"] < 1.1 * foretold["baseline_rmse"]


def test_few_stations_say_nothing_of_direction():
    X = records(25, 30)
    kernel = Matern(0.5, 1.0, [900, 150, 2]) + SquaredExponential(4.0, [60, 60, 1e9])
    y = dense.draw(kernel, X, 0.01, np.random.default_rng(0))
    terms = patchkrig.fit(X, y, seasons="none").kernel.terms
    assert all(term.lengthscale[0] == pytest.approx(term.lengthscale[1]) for term in terms)


def test_structure_at_the_spacing_of_the_sites_is_not_taken_for_noise():
    X = np.random.default_rng(0).uniform(0, 100, (2_500, 2))
    kernel = Matern(0.5, 1_000.0, 20_000.0) + Matern(0.5, 1.0, 1.0)
    y = dense.draw(kernel, X, 0.05, np.random.default_rng(1)) + 30 * np.sin(X[:, 0] / 30)
    assert patchkrig.fit(X, y).noise < 0.4


def test_units_and_the_order_of_columns_do_not_matter():
    X = records(7, 60)
    y = dense.draw(Matern(0.5, 4.0, [300, 300, 2]), X, 0.05, np.random.default_rng(0))

    def spellings(X):
        dates = np.datetime64("2020-01-01") + X[:, 2].astype(int)
        return X, X[:, ::-1] * [86_400, 1_000, 1_000], {"t": dates, "x": X[:, 0], "y": X[:, 1]}

    pairs = zip(spellings(X), spellings(X + np.array([5, 5, 0])), strict=True)
    first, *others = (patchkrig.fit(at, y).predict(queries).mean for at, queries in pairs)
    assert_allclose(others, [first, first], atol=0.01)


def test_lines_with_levelling_errors_are_mapped_as_well_as_by_a_triangulation():
    rng = np.random.default_rng(0)
    along, phases = np.arange(0, 12, 0.1), enumerate(rng.uniform(0, 7, 10))
    lines = [np.column_stack([k + 0.1 * np.sin(along / 2 + p), along]) for k, p in phases]
    lines += [line + np.array([0.03, 0.02]) for line in lines[::3]]  # flown twice
    X, queries = np.vstack(lines), rng.uniform(0, [9, 12], (500, 2))
    waves, shifts = rng.normal(0, 0.7, (2, 50)), rng.uniform(0, 7, 50)
    y, truth = (np.cos(at @ waves + shifts).sum(axis=1) / 5 for at in (X, queries))
    y += rng.normal(0, 0.15, len(lines)).repeat(len(along)) + rng.normal(0, 0.005, len(X))
    model = patchkrig.fit(X, y)
    got = scores(model.predict(queries), truth)
    assert "among cautious kernels" in model.summary()["selection"]["reason"]
    assert got["rmse"] < 1.2 * rmse(griddata(X, y, queries), truth)
    assert got["coverage"] > 0.88


def test_a_gap_is_filled_by_the_long_scale_of_a_sum():
    day = np.arange(900.0)[:, None]
    kernel = SquaredExponential(9.0, 50.0) + Matern(0.5, 5.0, 1.5)
    model, got, best = against_the_truth(kernel, 0.05, day, day[:, 0] // 30 % 5 == 3)
    assert len(model.kernel.distance_terms) == 2
    assert model.kernel.variance == max(term.variance for term in model.kernel.distance_terms)
    assert got["rmse"] < 1.08 * best


def test_learning_from_a_start_keeps_its_terms_and_raises_its_likelihood():
    t = np.arange(360) / 12
    y = 0.03 * t**2 + 2 * np.sin(2 * np.pi * t) + np.random.default_rng(0).normal(0, 0.1, 360)
    start = SquaredExponential(500.0, 30.0) + Matern(2.5, 4.0, 0.35)
    given = patchkrig.fit(t, y, kernel=start, noise=0.01, optimize=False)
    learned = patchkrig.fit(t, y, kernel=start)
    assert learned.log_likelihood >= given.log_likelihood
    assert [term.family for term in learned.kernel.terms] == ["squared_exponential", "matern52"]


def test_near_copies_neither_hide_the_noise_nor_flatter_validation():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (200, 2))
    y = np.sin(X[:, 0] / 2) * np.cos(X[:, 1] / 2) + rng.normal(0, 0.3, 200)
    listed_thrice = np.tile(X, (3, 1)) + rng.normal(0, 1e-7, (600, 2))
    model = patchkrig.fit(listed_thrice, np.tile(y, 3), kernel="matern52")
    assert model.noise == pytest.approx(0.09, rel=0.3)
    assert model.summary()["validation"]["scattered"]["rmse"] > 0.27


@pytest.mark.parametrize("sites", [10, 15])
def test_intervals_from_very_few_sites_are_honest(sites):
    coverages = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = rng.uniform(0, 1, (sites + 100, 2))
        y = dense.draw(Matern(0.5, 1.0, 0.4), X, 0.1, rng)
        prediction = patchkrig.fit(X[:sites], y[:sites], workers=1).predict(X[sites:])
        coverages.append(scores(prediction, y[sites:])["coverage"])
    assert 0.91 < np.mean(coverages) < 0.985
