"""A halo grows while it helps."""

import numpy as np

import dense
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


def test_a_region_that_spans_a_gap_does_not_take_in_whole_clusters():
    rng = np.random.default_rng(0)
    towns = [(0, 0, 1_300), (300, 40, 900), (120, 500, 1_100)]
    X = np.vstack([rng.uniform([x, y], [x + 1, y + 1], (count, 2)) for x, y, count in towns])
    y, kernel = np.sin(6 * X).sum(axis=1), Matern(0.5, 1.0, 2.0)
    model = patchkrig.fit(X, y, kernel=kernel, noise=0.0, optimize=False, region_size=32)
    assert model.summary()["largest_region"] < 400
    assert np.abs(model.predict(X).mean - y).max() < 1e-4  # every share has seen the site
    queries = X[::5] + rng.normal(0, 0.02, (660, 2))
    exact = dense.exact(kernel, 1e-7, X, y, queries)
    assert np.quantile(np.abs(model.predict(queries).mean - exact[0]) / exact[1] ** 0.5, 0.99) < 0.3


def test_the_map_between_stations_draws_on_their_whole_records():
    rng = np.random.default_rng(0)
    places, days = rng.uniform(0, 300, (7, 2)), np.arange(400)
    X = np.column_stack([np.tile(places, (len(days), 1)), days.repeat(len(places))])
    queries = np.column_stack([rng.uniform(0, 300, (1_000, 2)), rng.choice(days, 1_000)])
    kernel = Matern(0.5, 20.0, [500, 500, 2]) + Matern(0.5, 8.0, [80, 80, 1e5])
    y = dense.draw(kernel, X, 0.1, rng)
    mean, variance = dense.exact(kernel, 0.1, X, y, queries)
    model = patchkrig.fit(X, y, kernel=kernel, noise=0.1, optimize=False, trend="none")
    off = np.abs(model.predict(queries).mean - mean) / np.sqrt(variance)
    assert off.max() < 0.2
