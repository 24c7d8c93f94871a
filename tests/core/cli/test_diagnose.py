"""`patchkrig diagnose`."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib.image import imread

import patchkrig
from dense import draw
from patchkrig.exports.diagnosis import Diagnosis

KERNEL = patchkrig.Matern(0.5, 2.0, 0.05)


def test_the_table_and_the_figure(run, model, model_file):
    printed = run("diagnose", model_file, "--plot d.png -o d.csv").stdout
    rows, (X, y), p = pl.read_csv("d.csv"), model.observations, model.leave_one_out()
    np.testing.assert_allclose(rows.select("x", "y", "observed", "mean"), np.c_[X, y, p.mean])
    np.testing.assert_allclose(rows["zscore"], (y - p.mean) / np.sqrt(p.observation_variance))
    assert f"{np.sqrt(np.mean((y - p.mean) ** 2)):.4g}" in printed
    assert f"{(rows['zscore'].abs() < 1.959964).mean():.1%}" in printed
    assert imread("d.png").std() > 0.1


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_true_model_passes_and_a_wrong_one_fails(transform):
    """With known errors, replicates and a trend, all of which the diagnosis must allow for."""
    rng = np.random.default_rng(0)
    places = rng.random((1000, 2))
    X, sd = np.vstack([places, places[:500]]), 0.8 * (transform is None) * (np.arange(1500) % 2)
    field = draw(KERNEL, places, 0, rng)[np.arange(1500) % 1000] + 9 * X[:, 0]
    y = field + rng.normal(0, np.sqrt(0.3 + sd**2))
    options = {"noise": 0.3, "optimize": False, "trend": "linear", "transform": transform}
    y, options["measurement_sd"] = (np.exp(y), None) if transform else (y, sd)
    true = Diagnosis.of(patchkrig.fit(X, y, kernel=KERNEL, **options))
    assert true.z.std() == pytest.approx(1, abs=0.07)
    assert true.coverage(0.8) == pytest.approx(0.8, abs=0.04)
    np.testing.assert_allclose(true.variogram.empirical, true.variogram.model, rtol=0.25)
    assert true.variogram.unit == "the inputs' units"

    wrong = Diagnosis.of(patchkrig.fit(X, y, kernel=patchkrig.Matern(0.5, 2.0, 1.0), **options))
    assert wrong.z.std() > 1.3
    assert (wrong.variogram.empirical / wrong.variogram.model).max() > 2


def test_stations_are_said_to_flatter(run):
    rng, days = np.random.default_rng(0), np.datetime64("2024-01-01") + np.arange(40)
    x, y = rng.random((2, 6)).repeat(40, axis=1)
    X, kernel = {"x": x, "y": y, "day": np.tile(days, 6)}, patchkrig.Matern(0.5, 1.0, (1, 1, 1e9))
    patchkrig.fit(X, rng.random(240), kernel=kernel, noise=0.1, optimize=False, output="m.pkrig")
    assert "240 sites lie at only 6 places" in run("diagnose m.pkrig --plot d.svg -o d.csv").stdout
    assert pl.read_csv("d.csv")["day"][0].startswith("2024-01-01")


def test_the_smallest_model(run):
    patchkrig.fit([0, 1], [1, 2], kernel=KERNEL, noise=0, optimize=False, output="m.pkrig")
    assert "each site in turn" in run("diagnose m.pkrig --plot d.svg").stdout


def test_a_format_1_file_says_to_fit_again(run, tmp_path):
    old = Path(__file__).parents[1] / "formats" / "1-plane.pkrig"
    assert "fit the model again" in run("diagnose", old, "--plot d.png", status=2).stderr
    assert not list(tmp_path.iterdir())
