"""CHOLMOD against the tree sweep, and the choice between them."""

import sys
from dataclasses import astuple, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dense
import patchkrig
from patchkrig import Matern
from patchkrig.errors import MissingExtraError
from patchkrig.fitting.kriging import method
from patchkrig.fitting.merging import merge
from patchkrig.fitting.options import FitOptions
from patchkrig.inputs import observations
from patchkrig.solver.cholmod import Cholmod
from patchkrig.solver.likelihood import gradient
from patchkrig.solver.sweep import TreeSweep
from patchkrig.system.workers import SERIAL

pytest.importorskip("sksparse.cholmod")

KERNEL, NOISE, SOLVERS = Matern(1.5, 2.0, 0.6), 0.1, ("tree", "cholmod")
SIZES = {"region_size": 30, "stitches": 3, "layers": 1, "halo": 0}
GIVEN = {"kernel": KERNEL, "noise": NOISE, "optimize": False}
priors = pytest.mark.parametrize("prior", ["paper", "nested"])
dimensions = pytest.mark.parametrize("d", [1, 2, 5])


def sample(d):
    rng = np.random.default_rng(d)
    X = rng.uniform(0, 2, (450, d))
    return X, dense.draw(KERNEL, X, NOISE, rng), rng.uniform(-0.1, 2.1, (200, d))


def assert_solvers_agree(d, tolerance=1e-7, **options):
    X, y, queries = sample(d)
    models = [patchkrig.fit(X, y, solver=solver, **SIZES | options) for solver in SOLVERS]
    tree, sparse = (model.predict(queries) for model in models)
    assert_allclose(sparse.mean, tree.mean, rtol=tolerance, atol=tolerance)
    assert_allclose(sparse.variance, tree.variance, rtol=tolerance, atol=tolerance)
    assert models[1].log_likelihood == pytest.approx(models[0].log_likelihood, rel=tolerance)


def system(X, y, **keywords):
    """The method, and the arguments of its `solve`."""
    options = FitOptions(**SIZES | keywords)
    data, kriging = merge(observations(X, y), options), options.kriging(SERIAL)
    parameters = data.parameters(KERNEL, NOISE)
    patchwork = kriging.patchwork(data.sites, parameters, kriging.sizes(data.sites, parameters))
    return kriging, patchwork, data.trend, parameters


@priors
@dimensions
@pytest.mark.parametrize("trend", ["none", "linear"])
def test_predictions_and_likelihoods_are_equal(d, prior, trend):
    assert_solvers_agree(d, prior=prior, trend=trend, workers=2, **GIVEN)


@priors
@dimensions
def test_gradients_are_equal(d, prior):
    kriging, *arguments = system(*sample(d)[:2], prior=prior)
    tree, sparse = (replace(kriging, solver=solver).solve(*arguments) for solver in SOLVERS)
    assert isinstance(tree[1], TreeSweep) and isinstance(sparse[1], Cholmod)
    for a, b in zip(astuple(gradient(*sparse)), astuple(gradient(*tree)), strict=True):
        assert_allclose(a, b, rtol=1e-5, atol=1e-6)


@priors
@pytest.mark.parametrize(
    "options",
    [
        {"stitches": 0},
        {"region_size": 450},
        {"stitches": None, "stitch_budget": 0.5},  # leaves some regions without a stitch
        {"layers": 2, "halo": 20},
        {"kernel": patchkrig.SquaredExponential(1.0, 0.002)},  # covariances underflow to 0
    ],
    ids=str,
)
def test_unusual_systems(prior, options):
    assert_solvers_agree(2, prior=prior, **GIVEN | options)


@pytest.mark.parametrize("options", [{"prior": "paper"}, {"local_kernels": True}], ids=str)
def test_learning_gives_the_same_model(options):
    assert_solvers_agree(2, 1e-4, kernel="matern32", anisotropy="none", **options)


@priors
def test_progress_counts_each_site_up_and_down(prior):
    (kriging, *arguments), ticks = system(*sample(2)[:2], prior=prior, solver="cholmod"), []
    posterior = kriging.solve(*arguments, progress=ticks.append)[1]
    assert sum(ticks) == 450 and len(ticks) > 1
    assert list(posterior.visit(lambda *_: None)) == []
    assert sum(ticks) == 900


def test_auto_takes_cholmod_for_many_sites_with_small_fronts(monkeypatch):
    for solver in (Cholmod, TreeSweep):  # only the choice matters here
        monkeypatch.setattr(solver, "__init__", lambda self, *_: setattr(self, "evidence", None))

    def chosen(kriging, *arguments):
        return type(kriging.solve(*arguments)[1])

    X = np.random.default_rng(0).random((310_000, 2))
    kriging, *arguments = system(X[:, :1], X[:, 1], region_size=1_000, prior="paper")
    assert chosen(kriging, *arguments) is Cholmod
    assert chosen(replace(kriging, solver="tree"), *arguments) is TreeSweep
    assert chosen(kriging, *arguments, SERIAL) is TreeSweep  # as a cluster
    assert chosen(*system(X, X[:, 1], region_size=1_000, stitches=30, prior="paper")) is TreeSweep
    assert chosen(*system(*sample(1)[:2], prior="paper")) is TreeSweep
    assert chosen(*system(X[:, :1], X[:, 1], region_size=1_000, prior="nested")) is TreeSweep
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    assert chosen(kriging, *arguments) is TreeSweep


def test_a_missing_extra_is_told_before_learning(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    monkeypatch.setattr("patchkrig.fitting.steps.select_kernel", lambda *_: pytest.fail("it began"))
    with pytest.raises(MissingExtraError, match=r"pip install '\.\[cholmod\]'"):
        patchkrig.fit(*sample(2)[:2], solver="cholmod", output=tmp_path / "model.pkrig")
    assert not list(tmp_path.iterdir())


def test_a_system_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(method, "available_memory", lambda: 10_000)
    with pytest.raises(patchkrig.InputError, match="use solver='tree'"):
        patchkrig.fit(*sample(2)[:2], solver="cholmod", **SIZES | GIVEN)
