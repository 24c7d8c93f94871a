"""The solver against dense formulas and scikit-learn, in 1, 2 and 5 dimensions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor

import dense
import patchkrig
from patchkrig import Matern, SquaredExponential
from patchkrig.solver import sweep

KERNELS = {
    "exponential": Matern(0.5, 2.0, 0.8),
    "matern32": Matern(1.5, 2.0, 0.6),
    "matern52": Matern(2.5, 0.5, 0.4),
    "squared_exponential": SquaredExponential(2.0, 0.3),
    "sum": Matern(0.5, 0.3, 0.2) + SquaredExponential(2.0, 0.9),
}
pytestmark = [pytest.mark.parametrize("d", [1, 2, 5]), pytest.mark.parametrize("name", KERNELS)]


def fitted(name, d, **options):
    rng = np.random.default_rng(d)
    X, queries = rng.uniform(0, 2, (240, d)), rng.uniform(-0.1, 2.1, (150, d))
    y = dense.draw(KERNELS[name], X, 0.1, rng)
    options = {"region_size": 30, "stitches": 3, "trend": "none", "halo": 0} | options
    options = {"blend": 0, "precision": "double"} | options
    model = patchkrig.fit(X, y, kernel=KERNELS[name], noise=0.1, optimize=False, **options)
    return model, X, y, queries


def assert_same(model, queries, mean, variance, likelihood):
    prediction = model.predict(queries)
    assert_allclose(prediction.mean, mean, rtol=1e-6, atol=1e-6)
    assert_allclose(prediction.variance, variance, rtol=1e-6, atol=2e-7)
    assert_allclose(prediction.observation_variance, variance + 0.1, rtol=1e-6, atol=2e-7)
    assert model.log_likelihood == pytest.approx(likelihood, rel=1e-6)


@pytest.mark.parametrize("placement", ["even", "random"])
def test_paper_prior_equals_the_papers_formulas(name, d, placement):
    model, X, y, queries = fitted(name, d, prior="paper", solver="tree", placement=placement)
    assert len(model.stitches.points) >= 7
    assert_same(model, queries, *dense.paper(model, X, y, queries))


@pytest.mark.parametrize("trend", ["none", "constant", "linear"])
def test_nested_prior_equals_its_dense_form(name, d, trend):
    model, X, y, queries = fitted(name, d, trend=trend)
    design = {
        "none": None,
        "constant": lambda X: np.ones((len(X), 1)),
        "linear": lambda X: np.c_[np.ones(len(X)), X],
    }
    assert_same(model, queries, *dense.nested(model, X, y, queries, design[trend]))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_that_saves_memory_equals_it_too(name, d, workers, monkeypatch, tmp_path):
    """Each region is a piece, so there are several rounds, and the cuts go by way of a file."""
    monkeypatch.setattr(sweep, "KEEP_SITES", 0)
    monkeypatch.setattr(sweep, "_LEAST_WORK", 0)
    output = tmp_path / "model.pkrig"
    model, X, y, queries = fitted(name, d, region_size=10, workers=workers, output=output)
    assert_same(model, queries, *dense.nested(model, X, y, queries, None))
    assert list(tmp_path.iterdir()) == [output]


def test_one_region_equals_scikit_learn(name, d):
    model, X, y, queries = fitted(name, d, region_size=None)
    kernel = dense.reference_kernel(KERNELS[name])
    peer = GaussianProcessRegressor(kernel, alpha=0.1, optimizer=None).fit(X, y)
    mean, sd = peer.predict(queries, return_std=True)
    assert_same(model, queries, mean, sd**2, peer.log_marginal_likelihood_value_)


@pytest.mark.parametrize("options", [{"prior": "paper"}, {}, {"halo": 20, "layers": 2}], ids=str)
def test_both_sides_of_every_stitch_agree(name, d, options):
    model, *_ = fitted(name, d, trend="constant", **options)
    a, b = (model.predict(model.stitches.points, region=side) for side in model.stitches.regions.T)
    slack = np.sqrt(model.summary()["jitter"])  # the sd with which each side follows the stitch
    assert_allclose([a.mean, a.variance**0.5], [b.mean, b.variance**0.5], atol=slack)


def test_no_stitches_gives_independent_regions(name, d):
    model, X, y, queries = fitted(name, d, stitches=0)
    own = model.region_of(X) == 3
    mean, variance = dense.exact(KERNELS[name], 0.1, X[own], y[own], queries)
    prediction = model.predict(queries, region=3)
    assert_allclose([prediction.mean, prediction.variance], [mean, variance], atol=1e-9)
