"""A model with more rows is the fit of all the rows with the same parameters."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import patchkrig
from patchkrig import InputError, Matern, Seasonal

rng = np.random.default_rng(0)
X = rng.uniform(0, 3, (500, 3))[rng.integers(500, size=700)]  # with replicates
X[600:, 0] += 1  # the new rows widen the range
Y = np.exp(np.sin(X[:, 0]) + 0.3 * X[:, 2] + rng.normal(0, 0.2, 700))
FIXED = {"kernel": Matern(1.5, 1.0, 0.8), "noise": 0.05, "optimize": False, "region_size": 80}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"transform": "log", "trend": "linear", "covariates": 2},
        {"transform": "sqrt", "prior": "paper", "stitches": 2},
        {"geographic": (0, 1), "covariates": 2, "kernel": Matern(0.5, 1.0, 90.0)},
        {"kernel": Matern(1.5, 1.0, 0.8) + Seasonal(1.3, 2, 0.5, input=0), "measurement_sd": 0.1},
    ],
    ids=lambda options: "-".join(options),
)
def test_it_equals_the_fit_of_all_the_rows(options):
    options = FIXED | {"precision": "double"} | options
    old = patchkrig.fit(X[:600], Y[:600], **options)
    before, newer = old.predict(X).mean, old.update(X[600:], Y[600:])
    ours, whole = newer.predict(X + 0.05), patchkrig.fit(X, Y, **options).predict(X + 0.05)
    assert_allclose([ours.mean, ours.variance], [whole.mean, whole.variance], rtol=1e-6)
    assert newer.summary()["rows"] == 700 and newer.version != old.version
    assert (old.predict(X).mean == before).all()


def test_rows_with_known_errors_need_them_for_new_rows_too():
    old = patchkrig.fit(X[:600], Y[:600], measurement_sd=np.full(600, 0.1), **FIXED)
    with pytest.raises(InputError, match="give the new rows' measurement_sd"):
        old.update(X[600:], Y[600:])
    vague, sharp = (old.update([[4, 4, 4]], [5], measurement_sd=sd) for sd in (100, 0))
    assert vague.predict([4, 4, 4]).mean < 4 < sharp.predict([4, 4, 4]).mean


def test_an_input_that_was_constant_cannot_start_to_vary():
    with pytest.warns(patchkrig.FitWarning, match="constant"):
        old = patchkrig.fit(X * [1, 1, 0], Y, **FIXED)
    with pytest.raises(InputError, match="fit all the rows again"):
        old.update(X[:1], Y[:1])


def test_a_file_of_format_1_says_to_fit_again():
    old = patchkrig.load(Path(__file__).parents[1] / "formats/1-plane.pkrig")
    for query in (lambda: old.observations, old.leave_one_out, lambda: old.update([[0, 0]], [1])):
        with pytest.raises(InputError, match="fit the model again"):
            query()


def test_rows_that_the_model_has_are_warned_of(model, field):
    rows = field[:30].with_columns(field["z"][:30].clone().scatter(0, 9.0))
    with pytest.warns(patchkrig.FitWarning, match="29 of the 30 new rows are in the model already"):
        model.update(rows, rows["z"])
    with pytest.warns(patchkrig.FitWarning, match="If they are of another time"):
        model.update(rows, rows["z"] + 0.5)
