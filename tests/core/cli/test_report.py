"""The report that `fit` and `info` print."""

import numpy as np

import patchkrig
from patchkrig import Matern, Seasonal
from patchkrig.exports.report import describe

DAY = 864e5


def test_lengths_of_time_and_distances_on_the_sphere_carry_their_units():
    rng = np.random.default_rng(0)
    lon, lat, y = rng.uniform(0, 5, (3, 30))
    table = {"lon": lon, "lat": lat, "day": np.datetime64("2024-01-01") + np.arange(30)}
    kernel = Matern(0.5, 2.0, [88, 88, 2.5 * DAY]) + Seasonal(DAY * 29.53, harmonics=1)
    model = patchkrig.fit(
        table, y, kernel=kernel, noise=0.1, optimize=False, geographic=("lon", "lat")
    )
    report = describe(model)
    assert "exponential(variance 2, lengthscale 88 km, 88 km, 2.5 days)" in report
    assert "+ seasonal(period 29.53 days, 1 harmonic, variance 1)" in report


def test_each_part_of_validation_stands_beside_its_baseline():
    day, x = np.divmod(np.arange(240), 6)
    y = np.sin(day / 3 + x / 9) + np.random.default_rng(0).normal(0, 0.05, 240)
    model = patchkrig.fit({"x": x, "day": np.datetime64("2024-01-01") + day}, y, kernel="matern52")
    header, *rows = describe(model).split("\n\n")[-1].splitlines()
    assert header.split()[2:4] == ["rmse", "baseline_rmse"]
    titles = ["scattered points", "whole cells", "whole stations", "the last stretch"]
    assert [row[: len("scattered points")].strip() for row in rows] == titles
    assert f"{model.summary()['validation']['stations']['baseline_rmse']:.4g}" in rows[2]
