"""PatchworkRegressor under scikit-learn's own checks and tools."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import patchkrig
from patchkrig.sklearn import PatchworkRegressor


@pytest.mark.filterwarnings("ignore::patchkrig.FitWarning")  # many checks fit pure noise
def test_check_estimator():
    results = check_estimator(PatchworkRegressor(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) >= 45


def test_the_parameters_are_the_keywords_of_fit():
    keywords = list(inspect.signature(patchkrig.fit).parameters.values())[4:]
    defaults = {k.name: k.default for k in keywords if k.name not in ("output", "scheduler")}
    defaults["transform_target"] = defaults.pop("transform")
    assert PatchworkRegressor().get_params() == defaults


def test_a_pipeline_under_cross_validation(field):
    pipeline = make_pipeline(StandardScaler(), PatchworkRegressor("matern32"))
    X, z = field.drop("z").to_numpy(), field["z"].to_numpy()
    assert cross_val_score(pipeline, X, z, cv=3).min() > 0.97


def test_a_search_over_frames_with_each_row_s_error(field, given):
    search = GridSearchCV(PatchworkRegressor(**given), {"noise": [100, 0.01]}, cv=2)
    sd = np.linspace(0, 0.1, len(field))
    search.fit(field.drop("z"), field["z"], measurement_sd=sd)
    assert search.best_params_ == {"noise": 0.01}
    direct = patchkrig.fit(field.drop("z"), field["z"], measurement_sd=sd, **given)
    assert_array_equal(search.predict(field.drop("z")), direct.predict(field).mean)


def test_return_std_is_scikit_learn_s_under_alpha(field, given):
    X, z = field.drop("z").to_numpy(), field["z"].to_numpy()
    ours = PatchworkRegressor(**given, trend="none").fit(X[:50], z[:50])
    theirs = GaussianProcessRegressor(4 * kernels.Matern(3.0), alpha=0.01, optimizer=None)
    expected = theirs.fit(X[:50], z[:50]).predict(X[50:], return_std=True)
    assert_allclose(ours.predict(X[50:], return_std=True), expected, rtol=1e-6)


def test_a_frame_keeps_its_names_and_times():
    X = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=40)})
    z = np.exp(np.sin(np.arange(40) / 4))
    kernel = patchkrig.Matern(1.5, 1.0, 1e9)
    estimator = PatchworkRegressor(kernel, noise=1e-4, optimize=False, transform_target="log")
    assert estimator.fit(X, z).score(X, z) > 0.99
    assert estimator.model_.summary()["inputs"][0]["kind"] == "time"
    assert list(estimator.feature_names_in_) == ["day"]
