"""`Model.sample`."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import patchkrig
from dense import reference_kernel
from dense_joint import cells, correlation
from patchkrig import InputError, Matern, SquaredExponential
from patchkrig.file import ModelFile


def assert_marginals(model, queries, band, spread=0.1):
    draws, p = model.sample(queries, 4000, band=band), model.predict(queries)
    sd = np.sqrt(p.variance if band == "latent" else p.observation_variance)
    assert (np.abs(draws.mean(axis=1) - p.mean) <= 4.5 * sd / np.sqrt(4000)).all()
    assert np.quantile(np.abs(draws.std(axis=1) / sd - 1), 0.9) < spread
    return draws


@pytest.mark.parametrize("band", ["latent", "observation"])
def test_draws_have_the_marginals_of_predict_and_the_correlation_of_covariance(model, band):
    queries = cells(20, 20)[0]
    draws, p = assert_marginals(model, queries, band, 0.03), model.predict(queries)
    noise = np.diag(p.observation_variance - p.variance) * (band == "observation")
    expected = correlation(model.covariance(queries) + noise)
    np.testing.assert_allclose(np.corrcoef(draws), expected, atol=0.09)


@pytest.mark.parametrize("band", ["latent", "observation"])
def test_under_a_transform(transformed, band):
    queries = cells(8, 8, high=0.6)[0]
    draws = assert_marginals(transformed, queries, band)
    assert draws.min() >= 0
    expected = transformed.predict(queries).exceedance(1.0, band)
    np.testing.assert_allclose((draws > 1).mean(axis=1), expected, atol=0.035)


def test_the_seed_and_the_points_decide_the_draws(model):
    queries = cells(25, 25)[0]
    draws, order = model.sample(queries, 5, seed=7), np.random.default_rng(0).permutation(625)
    np.testing.assert_array_equal(model.sample(queries, 5, seed=7), draws)
    np.testing.assert_allclose(model.sample(queries[order], 5, seed=7), draws[order], atol=1e-6)
    assert (model.sample(queries, 5, seed=8) != draws).all()


def test_slices_of_points_and_batches_of_draws_leave_no_gap(model, monkeypatch):
    queries = cells(12, 12)[0]
    whole = model.sample(queries, 2500)
    assert len(np.unique(whole[0])) == 2500
    monkeypatch.setattr("patchkrig.joint.source.SLICE_WORK", 20 * model._source.point_work)
    np.testing.assert_allclose(model.sample(queries, 2500), whole, atol=1e-4)


def test_a_repeated_point_has_one_value_and_an_exact_site_keeps_its_own(fit, sites):
    model = fit(sites, Matern(0.5, 1.0, 0.2), noise=0)
    draws = model.sample(np.vstack([sites[:50], np.full((5000, 2), 0.5)]), 20)
    assert np.abs(draws[:50] - model.observations[1][:50, None]).max() < 0.005
    assert np.ptp(draws[50:], axis=0).max() < 1e-5 < draws[50].std()


@pytest.mark.parametrize(
    "kernel", [Matern(0.5, 1.0, 0.2), Matern(1.5, 1.0, 0.2), SquaredExponential(1.0, 0.2)], ids=str
)
def test_no_seam_shows_in_the_slope(fit, sites, kernel):
    """Far from the data the field is stationary, so all neighbours differ by the same amount."""
    queries, (i, j) = cells(70, 70, low=10, high=10.5)
    draws = fit(sites, kernel).sample(queries, 1000)
    expected = np.sqrt(2 - 2 * reference_kernel(kernel)(queries[:1], queries[1:2]).item())
    slope = (draws[i] - draws[j]).std(axis=1) / expected
    assert 0.85 < slope.min() < slope.max() < 1.2


def test_only_nearby_parts_of_a_model_are_read(fit, tmp_path):
    X = np.random.default_rng(0).random((30_000, 2))
    fit(X, Matern(0.5, 1.0, 0.05), output=tmp_path / "m.pkrig")
    file, read = ModelFile.open(tmp_path / "m.pkrig"), set()

    def fetch(numbers):
        read.update(numbers)
        return [file.blob(number) for number in numbers]

    patchkrig.Model(file, fetch).sample(cells(10, 10, low=0.3, high=0.31)[0])
    assert 0 < len(read) < file.blobs / 16


def test_a_tick_can_end_the_work(model):
    def stop():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        model.sample([0.5, 0.5], tick=stop)


@pytest.mark.parametrize(
    ("points", "arguments", "message"),
    [
        (1, {"n": 0}, "number of draws is 0"),
        (1, {"n": 2.5}, "whole number"),
        (1, {"seed": -1}, "seed is -1"),
        (1, {"seed": None}, "seed is None"),
        (1, {"band": "noisy"}, "band is 'noisy'"),
        (1, {"n": 10_001}, "10,001 draws, over the limit of 10,000"),
        (2_000_001, {"n": 1}, "2,000,001 points, over the limit of 2,000,000"),
        (25_001, {"n": 10_000}, "values .* over the limit of 250,000,000"),
    ],
)
def test_refusals(model, points, arguments, message):
    with pytest.raises(InputError, match=message):
        model.sample(np.zeros((points, 2)), **arguments)


def test_points_that_no_cut_can_part_are_refused(fit, sites):
    model = fit(sites[:100], Matern(0.5, 1.0, (1.0, 1e30)))
    with pytest.raises(InputError, match="differ by too little"):
        model.sample(np.column_stack([np.ones(9000), np.arange(9000)]) * [0.9, 1e-9], 1)


def test_one_point_far_away_changes_nothing_nearby(model):
    queries = cells(30, 30)[0]
    with_stray = model.covariance(np.vstack([queries, [1e12, 0]]))[:-1, :-1]
    np.testing.assert_allclose(
        correlation(with_stray), correlation(model.covariance(queries)), 0, 0.2
    )


def test_no_points_give_no_rows(model):
    assert model.sample(np.empty((0, 2)), 3).shape == (0, 3)


@pytest.mark.parametrize("query", ["sample", "covariance", "average"])
def test_a_format_1_file_says_to_fit_again(query):
    old = patchkrig.load(Path(__file__).parents[1] / "formats" / "1-plane.pkrig")
    with pytest.raises(InputError, match="fit the model again"):
        getattr(old, query)(np.zeros((2, len(old.schema.inputs))))


def test_a_joint_query_loads_no_fitting_code(model, tmp_path):
    model.save(tmp_path / "m.pkrig")
    script = "import sys, patchkrig; patchkrig.load('m.pkrig').average([0, 0]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "patchkrig.joint.field" in loaded
    assert "patchkrig.learning" not in loaded and "patchkrig.fitting" not in loaded
