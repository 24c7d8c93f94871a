"""Awkward but ordinary numbers and layouts, each with its right result."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import patchkrig
from patchkrig import FitWarning, InputError

QUERIES = np.random.default_rng(1).uniform([0, 20], [10, 26], (50, 2))
QUICK = {"kernel": "matern32", "anisotropy": "none", "region_size": 60}


@pytest.fixture
def X(field):
    return field.drop("z").to_numpy()


@pytest.fixture
def y(field):
    return field["z"].to_numpy()


def assert_same(p, q, tolerance=1e-9):
    assert_allclose(p.mean, q.mean, rtol=tolerance, atol=tolerance)
    assert_allclose(p.variance, q.variance, rtol=tolerance, atol=tolerance)


def assert_sound(p):
    assert np.isfinite([p.mean, p.variance, p.observation_variance]).all()
    assert (p.variance >= 0).all()


def assert_exact(model, X, y):
    kernel = 4 * kernels.Matern(3.0, nu=1.5)
    exact = GaussianProcessRegressor(kernel, alpha=0.01, optimizer=None).fit(X, y)
    mean, sd = exact.predict(QUERIES, return_std=True)
    p = model.predict(QUERIES)
    assert_allclose(p.mean, mean, rtol=1e-6)
    assert_allclose(p.variance, sd**2, rtol=1e-5)


def test_fewer_rows_than_a_region_is_the_exact_gp(X, y, given):
    assert_exact(patchkrig.fit(X[:30], y[:30], **given, trend="none"), X[:30], y[:30])


def test_repeated_sites_are_replicates_even_beyond_a_region_s_size(X, y, given):
    rows = np.r_[np.arange(30), [3, 4, 4], np.zeros(200, int)]
    values = y[rows] + np.random.default_rng(0).normal(0, 0.1, len(rows))
    assert_exact(patchkrig.fit(X[rows], values, **given, trend="none"), X[rows], values)


def test_replicates_that_disagree_cannot_be_interpolated(run):
    with pytest.raises(InputError, match=r"rows 1, 3: .*noise=0"):
        patchkrig.fit([0, 1, 2, 1], [5, 6, 7, 8], noise=0)
    Path("t.csv").write_text("x,z\n0,5\n9,\n1,6\n2,7\n1,8\n")
    assert "lines 4, 6: " in run("fit t.csv --target z --noise 0 -o m.pkrig", status=2).stderr


@pytest.mark.parametrize("rows", [1, 20])
def test_one_site_is_too_few(rows, run):
    with pytest.raises(InputError, match=r"1 distinct site.* at least 2"):
        patchkrig.fit(np.ones((rows, 2)), np.arange(rows))
    Path("t.csv").write_text("x,z\n" + "1,2\n" * rows)
    assert "1 distinct site" in run("fit t.csv --target z -o m.pkrig", status=2).stderr


def test_a_smooth_kernel_without_noise_interpolates_and_records_its_jitter():
    x = np.linspace(0, 4 * np.pi, 100)
    model = patchkrig.fit(x, np.sin(x), kernel="squared_exponential", noise=0)
    assert_allclose(model.predict(x).mean, np.sin(x), atol=1e-4)
    assert 0 < model.summary()["jitter"] < 1e-4


@pytest.mark.parametrize("offset", [(630_400, 4_271_900), (1.7e12, 0), (1e13, 1e13)])
def test_a_distant_origin_changes_nothing(X, y, offset):
    X, queries = np.round(X * 64) / 64, np.round(QUERIES * 64) / 64  # exact at every offset
    near, far = patchkrig.fit(X, y, **QUICK), patchkrig.fit(X + offset, y, **QUICK)
    assert_same(far.predict(queries + offset), near.predict(queries), 1e-6)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "recast",
    [
        lambda a: a.astype(np.int32),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: a.tolist(),
        np.asfortranarray,
        np.copy,
        read_only,
    ],
)
def test_any_array_gives_the_float64_result_and_is_left_alone(X, y, given, recast):
    plain = [np.round(a * 3) for a in (X, y, QUERIES)]
    others = [recast(a) for a in plain]
    expected = patchkrig.fit(*plain[:2], **given).predict(plain[2])
    p = patchkrig.fit(*others[:2], **given).predict(others[2])
    assert p.mean.dtype == p.variance.dtype == np.float64
    assert_same(p, expected)
    for other, original in zip(others, plain, strict=True):
        assert_array_equal(other, original)


def test_a_flat_array_is_one_input(X, y, given):
    flat, column = patchkrig.fit(X[:, 0], y, **given), patchkrig.fit(X[:, :1], y, **given)
    assert_same(flat.predict(QUERIES[:, 0]), column.predict(QUERIES[:, :1]))


def test_a_constant_target_is_predicted_with_one_warning(X):
    with pytest.warns(FitWarning, match="constant") as caught:
        p = patchkrig.fit(X, np.full(len(X), 7.5)).predict(QUERIES)
    assert len(caught) == 1
    assert_allclose(p.mean, 7.5)
    assert_sound(p)


@pytest.mark.filterwarnings("ignore:the intervals are badly calibrated")
@pytest.mark.parametrize("local_kernels", [False, True])
def test_a_target_that_is_zero_over_half_the_domain(X, y, local_kernels):
    rain = np.maximum(X[:, 0] - 5, 0) * y
    p = patchkrig.fit(X, rain, **QUICK, local_kernels=local_kernels).predict(QUERIES)
    assert_sound(p)
    assert np.abs(p.mean[QUERIES[:, 0] < 3]).max() < 1


def test_a_constant_input_is_ignored_by_name(field, given, model):
    with pytest.warns(FitWarning, match="ignored.*depth"):
        deep = patchkrig.fit(field.drop("z").with_columns(depth=5.0), field["z"], **given)
    assert_same(deep.predict(np.c_[QUERIES, np.full(50, 5)]), model.predict(QUERIES))


def test_collinear_points_fit_and_a_linear_trend_says_what_it_ignored(X):
    line, y = np.c_[X[:, 0], 2 * X[:, 0] + 1], np.sin(X[:, 0]) + 0.02 * (X[:, 1] - 23)
    plain = patchkrig.fit(line, y, kernel="matern32")
    with pytest.warns(FitWarning, match="ignored in the trend.*x1"):
        sloped = patchkrig.fit(line, y, kernel="matern32", trend="linear")
    for model in (plain, sloped):
        assert_sound(model.predict(QUERIES))
        assert_allclose(model.predict(line).mean, np.sin(X[:, 0]), atol=0.05)


def test_a_lattice_predicts_the_same_in_any_row_order():
    rng = np.random.default_rng(0)
    X = np.stack(np.meshgrid(np.arange(20) / 2, 20 + np.arange(20) / 2), axis=-1).reshape(-1, 2)
    y, order = np.sin(X[:, 0]) * np.cos(X[:, 1]) + rng.normal(0, 0.1, 400), rng.permutation(400)
    ordered, shuffled = patchkrig.fit(X, y, **QUICK), patchkrig.fit(X[order], y[order], **QUICK)
    queries = np.r_[QUERIES, X]
    assert_same(shuffled.predict(queries), ordered.predict(queries))


@pytest.mark.parametrize("a", [1e-6, 1e6])
def test_results_follow_the_target_s_units(X, y, a):
    p, q = (patchkrig.fit(X, z, **QUICK).predict(QUERIES) for z in (y, a * y + 3))
    assert_allclose((q.mean - 3) / a, p.mean, rtol=1e-5)
    assert_allclose(q.variance / a**2, p.variance, rtol=1e-3)


def test_pure_noise_is_called_so(X):
    with pytest.warns(FitWarning, match="no structure"):
        patchkrig.fit(X, np.random.default_rng(2).normal(size=len(X)))


@pytest.mark.parametrize("noise", [0, 0.01])
def test_queries_on_sites_on_cuts_and_far_away(X, y, given, noise):
    model = patchkrig.fit(X, y, **given | {"noise": noise})
    assert len(model.stitches.points)
    assert_sound(model.predict(np.r_[X, model.stitches.points]))
    assert not model.predict(X).outside.any()
    far = model.predict([[1e6, 0], [-1e15, 1e15], [1e300, -1e300]])
    assert_sound(far)
    assert far.outside.all()
    assert_allclose(far.mean, model.summary()["coefficients"]["(intercept)"])


def test_a_point_alone_is_the_point_in_a_batch(model):
    batch = model.predict(QUERIES)
    alone = [model.predict(point[None]) for point in QUERIES]
    assert_allclose([p.mean[0] for p in alone], batch.mean, rtol=1e-12)
    assert_allclose([p.variance[0] for p in alone], batch.variance, rtol=1e-9)


def test_no_points_give_empty_results(model, model_file, run):
    for nothing in (np.empty((0, 2)), [], {"x": [], "y": []}):
        p = model.predict(nothing)
        assert p.mean.shape == p.variance.shape == p.outside.shape == p.interval()[0].shape == (0,)
    result = run("predict", model_file, "-", input="x,y\n")
    assert result.stdout == "x,y,mean,variance,observation_variance,lower,upper\n"


def test_working_memory_does_not_grow_with_the_grid(X, y, given):
    model = patchkrig.fit(X[:100], y[:100], **given)
    model.predict(QUERIES)

    def working_memory(side):
        axes = np.linspace(0, 10, side), np.linspace(20, 26, side)
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        tracemalloc.start()
        p = model.predict(grid)
        results, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert_sound(p)
        return peak - results

    assert working_memory(1400) < 1.5 * working_memory(700) + 1e6


def test_two_targets_need_two_models(X, y, run):
    with pytest.raises(InputError, match="one model per target"):
        patchkrig.fit(X, np.c_[y, y])
    Path("t.csv").write_text("x,a,b\n1,2,3\n2,3,4\n")
    for targets in ("--target a,b", "--target a --target b"):
        assert "one model per target" in run("fit t.csv -o m.pkrig", targets, status=2).stderr


@pytest.mark.parametrize("labelled", [False, True])
def test_without_noise_a_place_has_only_the_values_that_its_covariates_explain(labelled):
    given = {"kernel": patchkrig.Matern(), "noise": 0, "optimize": False, "covariates": ["z"]}
    X = {"x": [0, 0, 0, 1, 2, 3], "z": list("abcaba") if labelled else [0, 1, 2, 0, 5, 3]}
    with pytest.raises(InputError, match=r"rows 0, [12]: one place .*noise=0"):
        patchkrig.fit(X, [1, 5, 2, 3, 4, 2], **given)
    if not labelled:
        y = [1, 3, 5, 3, 4, 2]
        assert patchkrig.fit(X, y, **given).predict(X).mean == pytest.approx(y, abs=1e-4)
