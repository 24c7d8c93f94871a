"""Labels and gaps under linear effects."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense
import landscape
import patchkrig
from patchkrig import FitWarning, InputError, Matern

TABLE = landscape.survey()
INPUTS, PLACE = ["x", "y", "height", "soil"], {"x": 501_000, "y": 5_002_000, "height": 60}
GIVEN = {"kernel": Matern(1.5, 1.0, 1500.0), "noise": 0.01, "optimize": False}


@pytest.fixture(scope="module")
def model():
    return patchkrig.fit(TABLE[INPUTS], TABLE["value"], covariates=["height", "soil"])


def at(model, *labels):
    return model.predict([PLACE | {"soil": label} for label in labels])


def test_the_effects_are_recovered_and_reported(model):
    summary = model.summary()
    assert summary["inputs"][3]["levels"] == ["=sand<b>", "clay", "Loam"]
    assert summary["coefficients"]["height"] == pytest.approx(0.1, abs=0.003)
    effects = {row["label"]: row["effect"] for row in summary["effects"]["labels"]["soil"]}
    found = [effects[soil] - effects["clay"] for soil in landscape.SOILS]
    assert_allclose(found, landscape.SOIL_EFFECTS, atol=0.06)
    assert min(summary["importance"].values()) > 5


def test_means_are_those_of_the_dense_formula():
    """It has a flat prior on the slope, and a normal one on the labels."""
    model = patchkrig.fit(TABLE[INPUTS], TABLE["value"], covariates=["height", "soil"], **GIVEN)
    new, kernel = landscape.survey(50, seed=1), dense.reference_kernel(GIVEN["kernel"])

    def covariance(a, b):
        same = a["soil"].to_numpy()[:, None] == b["soil"].to_numpy()
        return kernel(a["x", "y"].to_numpy(), b["x", "y"].to_numpy()) + 2.0 * same

    inverse, c = (
        np.linalg.inv(covariance(TABLE, TABLE) + 0.01 * np.eye(300)),
        covariance(new, TABLE),
    )
    F, f = (np.column_stack([np.ones(len(t)), t["height"]]) for t in (TABLE, new))
    uncertainty, y = np.linalg.inv(F.T @ inverse @ F), TABLE["value"].to_numpy()
    beta, r = uncertainty @ F.T @ inverse @ y, f - c @ inverse @ F
    variance = 3 - np.vecdot(c @ inverse, c) + np.vecdot(r @ uncertainty, r)
    prediction = model.predict(new)
    assert_allclose(prediction.mean, f @ beta + c @ inverse @ (y - F @ beta), atol=0.01)
    ratios = np.sqrt(prediction.variance / variance)  # the labels' own error is added on top
    assert (ratios > 1).all() and (ratios < 1.15).all()


def test_labels_match_whatever_their_case_and_padding(model):
    p = at(model, "Loam", " LOAM ", "loam")
    assert np.ptp(p.mean) == 0 and not p.outside.any()


def test_an_unseen_label_is_an_average_one_with_a_wide_band(model):
    seen, unseen = at(model, *landscape.SOILS), at(model, "peat", 2)
    assert_allclose(unseen.mean, seen.mean.mean(), atol=0.05)
    assert unseen.outside.all() and (unseen.variance > 1).all() and (seen.variance < 0.05).all()


def test_a_point_may_be_a_row_and_the_observations_can_be_asked_about(model):
    X, y = model.observations
    assert X[:, 3].tolist() == TABLE["soil"].to_list()
    assert_allclose(y, TABLE["value"])
    assert_array_equal(model.predict(X).mean, model.predict(TABLE).mean)
    assert_array_equal(model.predict(model.schema.matrix(X)).mean, model.predict(TABLE).mean)
    assert model.predict([*PLACE.values(), "clay"]).mean == at(model, "clay").mean
    assert (
        pickle.loads(pickle.dumps(model)).predict(X).mean.tolist() == model.predict(X).mean.tolist()
    )


def test_a_gap_or_an_absent_column_is_refused_where_training_had_none(model):
    with pytest.raises(InputError, match="'soil' is nan, but the training data always had a label"):
        at(model, "clay", None)
    with pytest.raises(InputError, match="no column 'soil'"):
        model.predict(PLACE)
    with pytest.raises(InputError, match="'height' is nan"):
        model.predict(PLACE | {"height": np.nan, "soil": "clay"})


def test_text_categorical_types_and_categories_are_all_labels():
    numbers = TABLE["soil"].replace_strict(landscape.SOILS.tolist(), [10, 2, 7])
    text, frame = (
        TABLE[INPUTS].with_columns(soil=numbers.cast(pl.String)),
        pd.DataFrame(TABLE[INPUTS].to_dict()),
    )
    forms = [
        (text, {}),
        (text.with_columns(pl.col("soil").cast(pl.Categorical)), {}),
        (frame.assign(soil=pd.Categorical(numbers.to_numpy())), {}),
        (frame.assign(soil=numbers.to_numpy() * 1.0), {"categories": ["soil"]}),
    ]
    models = [
        patchkrig.fit(X, TABLE["value"], covariates=[2, 3], **more, **GIVEN) for X, more in forms
    ]
    assert len({model.version for model in models}) == 1
    assert np.ptp(at(models[0], 2, 2.0, "2", "2.0", "02").mean) == 0
    assert models[0].predict(np.array([[*PLACE.values(), 2.0]])).mean == at(models[0], "2").mean


def test_thousands_of_rare_labels_get_honest_bands_and_a_small_file():
    rng = np.random.default_rng(0)
    X, labels, effects = (
        rng.random((7_000, 2)),
        rng.integers(0, 2_500, 7_000),
        rng.normal(size=2_500),
    )
    y = np.sin(5 * X[:, 0]) + effects[labels] + rng.normal(0, 0.3, 7_000)
    table = pl.DataFrame({"x": X[:, 0], "y": X[:, 1], "farm": [f"f{k}" for k in labels]})
    model = patchkrig.fit(table[:5_000], y[:5_000], covariates=["farm"], kernel="matern32")
    p, truth = model.predict(table[5_000:]), y[5_000:]
    covered = np.abs(truth - p.mean) < 1.96 * np.sqrt(p.observation_variance)
    assert np.sqrt(np.mean((truth - p.mean)[~p.outside] ** 2)) < 0.45
    assert 0.91 < covered[~p.outside].mean() < 0.985 and covered[p.outside].mean() > 0.9
    assert model.summary()["bytes"] < 15e6
    errors = model.leave_one_out().mean - model.observations[1]
    assert np.std(errors) == pytest.approx(np.std(truth - p.mean), rel=0.2)


def test_gaps_keep_their_rows_and_may_be_asked_about():
    lacking = pl.Series(np.arange(300) % 5 == 0)
    table = TABLE[INPUTS].with_columns(pl.when(~lacking).then(pl.col("height", "soil")))
    model = patchkrig.fit(table, TABLE["value"], covariates=["height", "soil"])
    assert model.summary()["rows"] == 300
    assert model.summary()["effects"]["slopes"]["height"] == pytest.approx(0.1, abs=0.01)
    new = landscape.survey(300, seed=1)
    whole, gappy = model.predict(new), model.predict(new.with_columns(height=None, soil=None))
    for p, most in ((whole, 0.2), (gappy, 2.5)):
        sd = np.sqrt(p.observation_variance)
        assert (
            np.mean(np.abs(p.mean - new["value"].to_numpy()) < 2 * sd) > 0.9
            and np.median(sd) < most
        )


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_a_transform_takes_the_effects_on_its_own_scale(transform):
    back = np.exp if transform == "log" else np.square
    table, new = TABLE[INPUTS], landscape.survey(50, seed=1)
    model = patchkrig.fit(table, back(TABLE["value"] + 3), covariates=[2, 3], transform=transform)
    assert_allclose(model.predict(new).mean, back(new["truth"] + 3), rtol=0.2)


def test_update_keeps_the_effects_and_learns_the_new_rows(model):
    new = landscape.survey(100, seed=2)
    newer = model.update(new, new["value"] + 1)
    assert (
        newer.summary()["rows"] == 400 and newer.summary()["effects"] == model.summary()["effects"]
    )
    assert (newer.predict(new).mean - model.predict(new).mean).mean() > 0.15
    assert_allclose(newer.observations[1], [*TABLE["value"], *new["value"] + 1])
    assert len(newer.leave_one_out().mean) == 400
    with pytest.warns(
        FitWarning, match="1 new rows have labels in 'soil' that the model has not seen"
    ):
        model.update(PLACE | {"soil": "peat"}, [7.0])


def test_draws_and_averages_have_the_means_and_variances_of_predict(model):
    points = landscape.survey(20, seed=3)
    p, draws = model.predict(points), model.sample(points, 4_000)
    assert_allclose(draws.mean(axis=1), p.mean, atol=0.01)
    assert_allclose(draws.var(axis=1), p.variance, rtol=0.1)
    clay, loam = (
        model.average(landscape.FIELD, at={"height": 60, "soil": s}) for s in ("clay", "loam")
    )
    assert loam.mean - clay.mean == pytest.approx(2, abs=0.06)


@pytest.mark.parametrize(
    ("column", "keywords", "message"),
    [
        (["a", "b"] * 15, {}, r"Labels can be covariates: give covariates=\['c'\]"),
        (["1.5", "2.25", "<0.5"] * 10, {"covariates": "c"}, "detection limit"),
        (["a" * 1_001] * 30, {"covariates": "c"}, "over the limit of 1,000"),
        ([None] * 30, {"covariates": "c"}, "no value in any row"),
        ([1, 2] * 15, {"categories": "d"}, "no column 'd'"),
        ([1, 2] * 15, {"effects": "forest"}, "effects is 'forest'"),
    ],
)
def test_refusals(column, keywords, message):
    with pytest.raises(InputError, match=message):
        patchkrig.fit({"x": np.arange(30) / 7, "c": column}, np.sin(np.arange(30)), **keywords)


def test_too_many_labels_or_covariates_are_refused():
    x = np.linspace(0, 1, 200_001)
    with pytest.raises(InputError, match="200,001 different labels, over the limit of 200,000"):
        patchkrig.fit({"x": x, "c": np.arange(len(x))}, x, categories="c")
    X = np.random.default_rng(0).random((30, 1_002))
    with pytest.raises(InputError, match="1,001 covariates, over the limit of 1,000"):
        patchkrig.fit(X, X[:, 0] ** 2, covariates=list(range(1, 1_002)), effects="auto")


@pytest.mark.filterwarnings("ignore::patchkrig.FitWarning")
@pytest.mark.parametrize("effects", ["linear", "trees", "auto"])
@pytest.mark.parametrize("rows", [2, 3, 7, 25])
@pytest.mark.parametrize("constant", [False, True])
def test_tiny_and_degenerate_tables_give_finite_answers(effects, rows, constant):
    table = TABLE[INPUTS][:rows].with_columns(same=1.0, one=pl.lit("only"))
    y = np.ones(rows) if constant else TABLE["value"][:rows]
    model = patchkrig.fit(table, y, covariates=[2, 3, 4, 5], effects=effects)
    p = model.predict(table)
    assert np.isfinite([p.mean, p.observation_variance, model.leave_one_out().mean]).all()
