"""Blending and single precision, against slow and obvious versions of each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense
import patchkrig
from patchkrig import InputError, Matern, SquaredExponential

KERNEL = Matern(1.5, 2.0, 0.5)


def fitted(d, n=600, **options):
    rng = np.random.default_rng(d)
    X = rng.uniform(0, 3, (n, d))
    y = np.sin(2 * X).sum(axis=1) + rng.normal(0, 0.3, n)
    options = {"kernel": KERNEL, "noise": 0.1, "region_size": 40, "halo": 0} | options
    return patchkrig.fit(X, y, optimize=False, **options), X, y


def weights(model, X, queries, share):
    """(queries, regions): the product over each region's whole path, for every region."""
    tree, embed = model._predictor.tree, model._predictor.coordinates.embed
    z, sites, homes = embed(queries) @ tree.frame.T, embed(X) @ tree.frame.T, model.region_of(X)
    result = np.empty((len(z), tree.regions))

    def descend(node, heights):
        if node >= 0:
            height = z @ tree.normals[node] - tree.offsets[node]
            descend(tree.children[node, 0], [*heights, -height])
            descend(tree.children[node, 1], [*heights, height])
        else:
            width = share * np.sqrt(sites[homes == ~node].var(axis=0).sum())
            t = np.clip(0.5 + np.array(heights) / (2 * width), 0, 1)
            result[:, ~node] = (3 * t**2 - 2 * t**3).prod(axis=0)

    descend(0, [])
    return result / result.sum(axis=1, keepdims=True)


def largest_jump(model, a, b):
    """Of the mean or the sd, in sds, where the lines from a to b first cross a boundary."""
    apart = model.region_of(a) != model.region_of(b)
    a, b = a[apart], b[apart]
    for _ in range(40):
        middle = (a + b) / 2
        same = (model.region_of(middle) == model.region_of(a))[:, None]
        a, b = np.where(same, middle, a), np.where(same, b, middle)
    near, far = model.predict(a), model.predict(b)
    sd = np.sqrt(near.variance)
    return (np.abs([near.mean - far.mean, sd - np.sqrt(far.variance)]) / sd).max()


@pytest.mark.parametrize("share", [0.1, 0.8])
@pytest.mark.parametrize("d", [1, 2, 5])
def test_blending_averages_every_region_by_its_weight(d, share):
    model, X, _ = fitted(d, blend=share)
    queries = np.random.default_rng(0).uniform(-0.5, 3.5, (400, d))
    shares = weights(model, X, queries, share)
    alone = [model.predict(queries, region=k) for k in range(shares.shape[1])]
    assert 0 < np.mean(shares.max(axis=1) < 1) < (0.6 if share == 0.1 else 1.01)
    for name in ("mean", "variance", "observation_variance"):
        expected = (shares.T * [getattr(p, name) for p in alone]).sum(axis=0)
        assert_allclose(getattr(model.predict(queries), name), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("d", "options"), [(2, {}), (2, {"geographic": (0, 1)}), (4, {})], ids=str)
def test_the_surface_has_no_step_at_a_boundary(d, options):
    kernel = Matern(0.5, 2.0, 60.0 if options else 0.5)
    ends = np.random.default_rng(0).uniform(0, 3, (2, 300, d))
    assert largest_jump(fitted(d, kernel=kernel, **options)[0], *ends) < 1e-4
    assert largest_jump(fitted(d, kernel=kernel, blend=0, **options)[0], *ends) > 0.05


@pytest.mark.parametrize(("d", "halo"), [(1, None), (2, None), (4, 100)])
def test_a_blended_model_without_noise_passes_through_its_sites(d, halo):
    model, X, y = fitted(d, kernel=Matern(0.5, 2.0, 0.5), noise=0, blend=0.2, halo=halo)
    prediction = model.predict(X)
    assert_allclose(prediction.mean, y, atol=0.02 if d == 1 else 1e-4)  # a line has near-twins
    assert prediction.variance.max() < 1e-4


def test_the_papers_prior_is_neither_blended_nor_rounded():
    facts = fitted(2, prior="paper")[0].summary()
    assert (facts["blend"], facts["precision"], facts["local_variance"]) == (0, "double", False)
    with pytest.raises(InputError, match="paper's formulas"):
        fitted(2, prior="paper", blend=0.1)


@pytest.mark.parametrize("unit", [1, 1e-40, 1e40])
@pytest.mark.parametrize("d", [1, 2, 5])
def test_single_precision_moves_no_mean_and_hardly_a_variance(d, unit):
    options = {"kernel": Matern(0.5, 2.0 * unit, 0.5), "noise": 0.1 * unit, "region_size": 150}
    (single, X, _), (double, *_) = (fitted(d, precision=p, **options) for p in ("auto", "double"))
    assert single.summary()["precision"] == "single"
    assert single.summary()["bytes"] < 0.7 * double.summary()["bytes"]
    ours, exact = single.predict(X + 0.01), double.predict(X + 0.01)
    assert_array_equal(ours.mean, exact.mean)
    assert_allclose(ours.variance, exact.variance, rtol=1e-4)


def test_double_precision_is_kept_where_variances_nearly_cancel():
    model, *_ = fitted(2, kernel=SquaredExponential(2.0, 1.0), noise=1e-6)
    assert model.summary()["precision"] == "double"


def test_an_answer_does_not_depend_on_its_batch():
    model, X, _ = fitted(2)
    together = model.predict(X)
    for size in (1, 2, 40):
        assert_allclose(model.predict(X[:size]).variance, together.variance[:size], rtol=1e-12)


@pytest.mark.parametrize(
    ("d", "options", "tolerance"),
    [
        (2, {"region_size": None}, 1e-6),
        (1, {}, 0.02),
        (2, {}, 0.1),
        (3, {"halo": None}, 0.05),
    ],
    ids=str,
)
def test_leaving_one_out_is_near_the_exact_formula(d, options, tolerance):
    model, X, y = fitted(d, trend="linear", **options)
    precision = np.linalg.inv(dense.reference_kernel(KERNEL)(X) + 0.1 * np.eye(len(X)))
    F = np.c_[np.ones(len(X)), X]
    precision -= precision @ F @ np.linalg.solve(F.T @ precision @ F, F.T @ precision)
    variance = 1 / precision.diagonal()
    ours = model.leave_one_out()
    errors = (ours.mean - (y - variance * (precision @ y))) / np.sqrt(variance)
    assert np.sqrt(np.mean(errors**2)) < tolerance
    assert np.sqrt(np.mean((ours.observation_variance / variance - 1) ** 2)) < tolerance


def test_observations_come_back_as_given_with_replicates_merged():
    _, X, y = fitted(2)
    options = {"kernel": KERNEL, "noise": 0.1, "optimize": False, "region_size": 40}
    model = patchkrig.fit(np.vstack([X, X[:1]]), np.append(y, y[0] + 1), **options)
    assert_array_equal(model.observations[0], X)
    assert_array_equal(model.observations[1][1:], y[1:])
    assert model.observations[1][0] == pytest.approx(y[0] + 0.5)
