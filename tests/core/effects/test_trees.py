"""Trees: that ours are LightGBM's, that they pay, and that their scores are honest."""

import sys

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score

import patchkrig
from patchkrig import FitWarning
from patchkrig.fitting.effects.boosting import read_forest
from patchkrig.fitting.effects.choice import Entry, Errors, choose
from patchkrig.fitting.effects.recipes import Recipe
from patchkrig.sklearn import PatchworkRegressor

# Trees place a sharp step only so well, and the rows beside it then stand out.
pytestmark = pytest.mark.filterwarnings("ignore:the neighbours contradict")


def table(rows, seed=0):
    """A smooth field, a step in `a` that only one kind has, and a column that does nothing."""
    rng = np.random.default_rng(seed)
    x, y, a, idle = rng.random((4, rows))
    kind = rng.choice(["oak", "ash", "elm"], rows)
    truth = np.sin(4 * x) * np.cos(3 * y) + 2 * (a > 0.6) * (kind == "oak")
    frame = pl.DataFrame({"x": x, "y": y, "a": a, "idle": idle, "kind": kind})
    return frame, truth + rng.normal(0, 0.1, rows)


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def model():
    return patchkrig.fit(*table(900), covariates="auto")


@pytest.mark.parametrize("least_in_leaf", [3, 1_000])  # the second leaves one leaf
def test_our_walk_gives_lightgbms_answers(least_in_leaf):
    rng = np.random.default_rng(0)
    X, asked = rng.normal(size=(2, 500, 3))
    X[rng.random(500) < 0.2, 0] = asked[rng.random(asked.shape) < 0.2] = np.nan
    y = np.nan_to_num(X[:, 0], nan=3) * X[:, 1] + X[:, 2] + 5
    settings = {"verbosity": -1, "min_data_in_leaf": least_in_leaf, "num_threads": 1}
    booster = lightgbm.train(settings | {"feature_pre_filter": False}, lightgbm.Dataset(X, y), 30)
    forest = read_forest(booster.model_to_string(), np.array([3, 0, 2]))
    features = np.column_stack([asked[:, 1], np.zeros(500), asked[:, 2], asked[:, 0]])
    assert forest.is_sound(4)
    assert_allclose(forest(features), booster.predict(asked, num_threads=1), rtol=1e-14)


def test_auto_finds_an_interaction_and_says_what_matters(model):
    (X, y), summary = table(2_000, seed=1), model.summary()
    p = model.predict(X)
    lower, upper = p.interval()
    assert summary["effects"]["trees"] > 0 and rmse(p.mean - y) < 0.25
    assert 0.92 < np.mean((lower < y) & (y < upper)) < 0.985
    assert min(summary["importance"][name] for name in ("a", "kind")) > 1.5
    assert abs(summary["importance"]["idle"]) < 0.1
    left_out = model.leave_one_out().mean - model.observations[1]
    assert rmse(left_out) > 0.8 * rmse(p.mean - y)


@pytest.mark.usefixtures("few_trees")
def test_the_same_seed_gives_the_same_model_on_any_number_of_threads():
    versions = [
        patchkrig.fit(*table(200), covariates="auto", effects="trees", **more).version
        for more in ({"workers": 1}, {"workers": 2}, {"seed": 1})
    ]
    assert versions[0] == versions[1] != versions[2]


def test_a_point_does_not_depend_on_its_batch(model):
    X, _ = table(40, seed=2)
    assert [model.predict(X[i]).mean[0] for i in range(40)] == model.predict(X).mean.tolist()


def test_a_number_far_beyond_the_data_is_outside(model):
    points = [[0.5, 0.5, a, 0.5, "oak"] for a in (1.1, 50.0)]
    assert model.predict(points).outside.tolist() == [False, True]


@pytest.mark.usefixtures("few_trees")
def test_no_held_out_row_reaches_the_offset_that_predicts_it(monkeypatch):
    from patchkrig.fitting.validation import validator

    learned, held, learn, cut = [], [], Recipe.learn, validator.cut_folds

    def noting_learn(recipe, kept):
        learned.append(set(recipe.sample.rows[kept].tolist()))
        return learn(recipe, kept)

    def noting_cut(*arguments):
        learned.clear()
        held.extend(folds := cut(*arguments))
        return folds

    monkeypatch.setattr(Recipe, "learn", noting_learn)
    monkeypatch.setattr(validator, "cut_folds", noting_cut)
    patchkrig.fit(*table(200), covariates="auto", effects="trees", workers=1)
    assert len(held) > 1
    for fold, rows in zip(held, learned, strict=True):
        assert rows == set(range(200)) - set(fold.rows.tolist())


def test_trees_on_pure_noise_claim_no_skill():
    X, _ = table(400)
    X = X.with_columns(kind=pl.Series(np.arange(400) // 2).cast(pl.String))
    noise = np.random.default_rng(5).normal(size=400)
    with pytest.warns(FitWarning, match="no better than the mean"):
        model = patchkrig.fit(X, noise, covariates="auto", effects="trees")
    assert model.summary()["validation"]["scattered"]["rmse"] > 0.93
    assert rmse(model.leave_one_out().mean - noise) > 0.93


def test_a_smooth_interaction_makes_the_numbers_distances():
    X, _ = table(300)
    y = np.sin(3 * X["x"] * X["a"] + 3 * X["y"]) + (X["kind"] == "oak").cast(float)
    model = patchkrig.fit(X, y, covariates="auto")
    summary = model.summary()
    assert summary["effects"]["form"] == "distances"
    assert [axis.name for axis in model.schema.axes] == ["x", "y"]
    assert summary["importance"]["a"] > 2 > 10 * summary["importance"]["idle"]
    assert_allclose(model.update(X[:1], y[:1] + 0.1).predict(X).mean, y, atol=0.05)


@pytest.mark.usefixtures("few_trees")
def test_trees_see_the_calendar():
    hours = np.arange(24 * 56)
    times = np.datetime64("2024-01-01T00") + hours.astype("timedelta64[h]")
    y = 2.0 * (hours % 24 // 8 == 1) * (hours // 24 % 7 < 5) + np.random.default_rng(0).normal(
        0, 0.2, len(hours)
    )
    model = patchkrig.fit({"time": times[:-168]}, y[:-168], effects="trees", seasons="none")
    assert rmse(model.predict({"time": times[-168:]}).mean - y[-168:]) < 0.3


def test_a_covariate_that_misleads_in_gaps_is_warned_of():
    """Its quick changes explain the target a little, and its slow and larger ones do not."""
    rng = np.random.default_rng(0)
    x, y, quick = rng.random((3, 3_000))
    X = {"x": x, "y": y, "a": quick + np.sin(25 * x) * np.sin(25 * y), "k": ["a", "b"] * 1_500}
    target = np.sin(3 * x) + quick + rng.normal(0, 0.02, 3_000)
    with pytest.warns(FitWarning) as caught:
        patchkrig.fit(X, target, covariates=["a", "k"], kernel="matern52")
    assert any("lead the model astray in gaps" in str(warning.message) for warning in caught)


def entry(between, in_gaps, has_boxes=False):
    rng, groups = np.random.default_rng(0), np.arange(400)
    noise = rng.normal(size=400) + np.random.default_rng(int(1e3 * between)).normal(0, 0.5, 400)
    return Entry(
        Errors(between * noise / rmse(noise), groups),
        lambda: Errors(in_gaps * noise, groups),
        has_boxes,
    )


@pytest.mark.parametrize(
    ("entries", "winner"),
    [
        ([entry(1, 1), entry(0.998, 1)], 0),
        ([entry(1, 1), entry(0.99, 1)], 1),
        ([entry(1, 1), entry(0.99, 1, has_boxes=True)], 0),
        ([entry(1, 1), entry(0.9, 1, has_boxes=True)], 1),
        ([entry(1, 1), entry(0.9, 1), entry(0.8, 1.5)], 1),
        ([entry(1, 1), entry(0.3, 1.5)], 1),
    ],
)
def test_the_choice(entries, winner):
    assert choose(entries) == winner


@pytest.mark.filterwarnings("ignore::patchkrig.FitWarning")
@pytest.mark.parametrize(
    ("columns", "keywords", "distances"),
    [
        (["rain_y", "X", "Y", "sample_id", "kind"], {}, ["X", "Y"]),
        (["lat", "height", "lon", "date", "kind"], {}, ["lat", "lon", "date"]),
        (["u", "v", "w", "kind"], {"crs": 32633}, ["u", "v"]),
        (["u", "v", "w", "kind"], {"geographic": ["v", "w"]}, ["v", "w"]),
        (["u", "v", "gappy", "kind"], {}, ["u", "v"]),
        (["u", "auto", "v"], {}, ["u", "v"]),
    ],
)
def test_what_auto_takes_as_covariates(columns, keywords, distances):
    rng, rows = np.random.default_rng(0), np.arange(30)
    special = {
        "sample_id": rows,
        "kind": ["a", "b"] * 15,
        "date": np.datetime64("2024-01-01") + rows,
        "gappy": np.where(rows % 4, rng.random(30), np.nan),
    }
    X = {name: special.get(name, rng.random(30)) for name in columns}
    inputs = patchkrig.fit(
        X, rng.random(30), covariates="auto", effects="linear", **keywords
    ).schema.inputs
    assert [column.name for column in inputs] == [name for name in columns if name != "sample_id"]
    assert [column.name for column in inputs if column.role == "distance"] == distances


@pytest.mark.usefixtures("few_trees")
def test_the_estimator_takes_labels_in_frames_and_arrays():
    X, y = table(240)
    frame = pd.DataFrame(X.to_dict()).astype({"kind": "category"})
    regressor = PatchworkRegressor(covariates="auto", effects="trees")
    assert cross_val_score(regressor, frame, y, cv=2).min() > 0.7
    array = X.to_numpy()
    assert PatchworkRegressor(covariates=[2, 3, 4]).fit(array, y).score(array, y) > 0.5


def test_without_lightgbm_lines_still_fit_and_trees_say_what_to_install(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    X, y = table(60)
    assert patchkrig.fit(X, y, covariates="auto", effects="linear").summary()["rows"] == 60
    assert np.isfinite(model.predict(X).mean).all()
    with pytest.raises(ImportError, match="libgomp1"):
        patchkrig.fit(X, y, covariates="auto")
