"""Models of counts, limits and zeros, through the public interface."""

import warnings

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import patchkrig
from patchkrig import FitWarning, InputError, Matern
from patchkrig.exports.diagnosis import Diagnosis
from patchkrig.fitting.propagation import turns
from patchkrig.fitting.selection import stages
from patchkrig.fitting.validation.validator import validate
from patchkrig.sklearn import PatchworkRegressor

X, NEW = np.random.default_rng(5).random((2, 300, 2))
GIVEN = {"kernel": Matern(1.5, 0.5, 0.3), "noise": 0.05, "optimize": False}
POISSON, BINOMIAL = {"likelihood": "poisson"}, {"likelihood": "binomial"}


@pytest.fixture(scope="module")
def model(survey):
    with warnings.catch_warnings(action="ignore"):  # yes and no hardly beat the mean
        return patchkrig.fit(survey.X, survey.y, region_size=80, **survey.keywords)


def test_the_process_is_found_and_its_band_holds_it(survey, model, simulation):
    g, f = model.predict(NEW)._gaussian, simulation.surface(NEW)
    assert np.corrcoef(g.mean, f)[0, 1] > 0.8
    assert np.mean(np.abs(g.mean - f) < 1.96 * np.sqrt(g.variance)) > 0.88
    scores = model.summary()["validation"]["scattered"]
    assert scores["rmse"] < 1.05 * scores["baseline_rmse"] and scores["coverage"] > 0.9
    assert abs(Diagnosis.of(model).z.std() - 1) < 0.12


def test_means_and_bounds_keep_their_range(survey, model):
    p, most = (
        model.predict(NEW * 3 - 1),
        1 if model.summary()["likelihood"] == "binomial" else np.inf,
    )
    values = np.array([p.mean, *p.interval(0.999), *p.interval(0.999, "latent")])
    box = {"type": "Polygon", "coordinates": [[[0, 0], [0.1, 0], [0.1, 0.1], [0, 0.1], [0, 0]]]}
    for each in (values, np.array(model.average(box).interval(0.999))):
        assert each.min() >= 0 and each.max() <= most


def test_a_kernel_passed_back_gives_the_means_and_an_update_is_a_fit(survey, model, tmp_path):
    given = {"kernel": model.kernel, "noise": model.noise, "optimize": False, "region_size": 80}
    again = patchkrig.fit(survey.X, survey.y, **given, **survey.keywords)
    assert_allclose(again.predict(NEW).mean, model.predict(NEW).mean, rtol=1e-8)

    def part(rows):
        return {k: v[rows] for k, v in survey.keywords.items() if isinstance(v, np.ndarray)}

    old, new = slice(200), slice(200, None)
    first = patchkrig.fit(survey.X[old], survey.y[old], **given, **survey.keywords | part(old))
    first.save(tmp_path / "first.pkrig")
    whole = patchkrig.load(tmp_path / "first.pkrig").update(
        survey.X[new], survey.y[new], **part(new)
    )
    assert_allclose(whole.predict(NEW).mean, model.predict(NEW).mean, rtol=1e-6)


def test_draws_and_averages_follow_the_prediction(model):
    points = np.column_stack([0.3 + NEW[:6] / 20, [1, 1, 2, 5, 9, 9]])[
        :, : len(model.schema.inputs)
    ]
    p = model.predict(points)
    for band, variance in {"latent": p.variance, "observation": p.observation_variance}.items():
        draws = model.sample(points, 10_000, band=band)
        assert (np.abs(draws.mean(axis=1) - p.mean) < 0.04 * np.sqrt(variance)).all()
        assert_allclose(draws.var(axis=1), variance, rtol=0.15)
        assert_allclose((draws > p.mean[0]).mean(axis=1), p.exceedance(p.mean[0], band), atol=0.02)
    assert_allclose(model.average(points).variance, model.covariance(points).mean(), rtol=0.12)
    assert model.covariance(points)[0, 1] > 0.3 * np.sqrt(p.variance[:2].prod())


def test_leaving_a_site_out_is_nearly_a_fit_without_it(survey):
    model = patchkrig.fit(survey.X, survey.y, **GIVEN, **survey.keywords)
    rest = {k: v[1:] if isinstance(v, np.ndarray) else v for k, v in survey.keywords.items()}
    without = patchkrig.fit(survey.X[1:], survey.y[1:], **GIVEN, **rest)
    p = without.predict(model.observations[0][:1])
    assert abs(model.leave_one_out().mean[0] - p.mean[0]) < 0.05 * p.variance[0] ** 0.5


def test_a_query_may_give_the_exposure_by_name_or_in_its_place():
    table = {"x": X[:, 0], "area": 1 + X[:, 0], "y": X[:, 1]}
    model = patchkrig.fit(table, np.round(9 * X[:, 1]), exposure="area", **POISSON, **GIVEN)
    rate = model.predict([[0.5, 0.2]]).mean
    for point in ([0.5, 3, 0.2], {"y": 0.2, "x": 0.5, "Area": 3}):
        assert_allclose(model.predict(point).mean, 3 * rate)
    with pytest.raises(InputError, match="row 1: 'area' is 0, but an exposure must be above 0"):
        model.predict([[0.5, 3, 0.2], [0.5, 0, 0.2]])
    with pytest.raises(InputError, match="row 0: the count needs its exposure"):
        model.update({"x": [0.5], "y": [0.2]}, [4])

    # Another unit of exposure changes nothing but the unit of the rate.
    table["area"] = table["area"] * 1e6
    other = patchkrig.fit(table, np.round(9 * X[:, 1]), exposure="area", **POISSON, **GIVEN)
    assert_allclose(other.predict([[0.5, 0.2]]).mean, rate / 1e6, rtol=1e-6)


def test_a_series_of_counts_takes_a_flat_array_and_keeps_its_one_size():
    model = patchkrig.fit(X[:, 0], np.round(9 * X[:, 0]), trials=20, **BINOMIAL, **GIVEN)
    assert_allclose(model.predict([0.2, 0.8]).mean, [0.09, 0.36], atol=0.03)
    assert model.update([0.5], [15]).observations[0][-1].tolist() == [0.5, 20]


def test_answers_one_by_one_are_their_totals():
    rng = np.random.default_rng(0)
    places, yes = X[:40], rng.random((40, 25)) < ndtr(2 * X[:40, :1] - 2)
    given = {**GIVEN, "noise": 0.0, **BINOMIAL}
    words = np.where(yes, " Yes", "no").ravel()
    single = patchkrig.fit(places.repeat(25, axis=0), words, **given)
    totals = patchkrig.fit(places, yes.sum(axis=1), trials=25, **given)
    assert single.summary()["sites"] <= 80
    assert_allclose(single.predict(NEW).mean, totals.predict(NEW).mean, atol=0.003)
    assert abs(Diagnosis.of(single).prediction.mean.mean() - yes.mean()) < 0.01


def test_limits_may_be_text_flags_or_sides():
    y = np.sin(6 * X[:, 0]).round(2)
    values, sides = y.clip(-0.5, 0.8), (y > 0.8) - 1 * (y < -0.5)
    text = [f"{' <>'[-s if s < 0 else 2 * s]}{v}" for s, v in zip(sides, values, strict=True)]
    table = {"x0": X[:, 0], "x1": X[:, 1], "flag": np.array([None, ">", "<"])[sides]}
    first, *others = (
        patchkrig.fit(X, values, censored=sides, **GIVEN),
        patchkrig.fit(X, pl.Series("y", text), **GIVEN),
        patchkrig.fit(table, values, censored="flag", **GIVEN),
    )
    assert (
        first.predict([0.78, 0.5]).mean < -0.8 and first.summary()["censored"] == abs(sides).sum()
    )
    for other in others:
        assert_array_equal(other.predict(NEW).mean, first.predict(NEW).mean)
    with pytest.warns(FitWarning, match="1 means that the value lies above"):
        patchkrig.fit(X, values, censored=1 * (sides < 0), **GIVEN)


def test_scores_are_of_the_limits_that_were_given(monkeypatch):
    y = np.sin(6 * X[:, 0]) + np.random.default_rng(0).normal(0, 0.2, len(X))
    table, found = {"x": X[:, 0], "y": X[:, 1], "below": y < 0}, []
    monkeypatch.setattr(stages, "validate", lambda *a: found.append(validate(*a)) or found[-1])
    model = patchkrig.fit(table, y.clip(0), censored="below", kernel="matern32")
    part = found[0].kinds["scattered"]
    assert part.censored.any() and not part.target[part.censored != 0].any()
    assert model.evaluate(table, y.clip(0)) == model.evaluate(X, y.clip(0), censored=y < 0)


def test_a_curve_of_counts_has_dots_only_on_their_own_scale():
    model = patchkrig.fit(X[:, 0], np.round(9 * X[:, 0]), trials=20, **BINOMIAL, **GIVEN)
    rates, counts = (model.plot(at=at).axes[0] for at in (None, {"trials": 50}))
    assert (len(rates.collections), len(counts.collections)) == (2, 1)
    assert counts.get_ylabel() == "y" != rates.get_ylabel()


def test_a_place_among_dry_gauges_is_dry():
    y = np.maximum(np.sin(6 * X[:, 0]) + np.random.default_rng(0).normal(0, 0.2, 300), 0) ** 2
    wet, dry = (
        patchkrig.fit(X, y, transform="sqrt").predict([[0.25, 0.5], [0.8, 0.5]]).exceedance(0)
    )
    assert wet > 0.99 and dry < 0.02


@pytest.mark.parametrize(
    ("y", "keywords", "message"),
    [
        ([1, -2, 3], POISSON, "row 1: 'y' is -2, but a count is a whole number from 0 up"),
        ([1, 2, 0.5], POISSON, "row 2: 'y' is 0.5, .* its divisor as exposure"),
        ([1, 5, 3], {**BINOMIAL, "trials": [4, 4, 4]}, "row 1: .* more successes than trials"),
        ([1, 0, 2], BINOMIAL, "row 2: .* than trials, which are 1 unless given"),
        ([1, 0, 2], {**BINOMIAL, "trials": [4, 2.5, 4]}, "row 1: .* trials are whole numbers"),
        ([1, 0, 2], {**POISSON, "exposure": [1, 0, 1]}, "row 1: .* exposure must be above 0"),
        ([1, 0, 2], {**POISSON, "exposure": [1, 1]}, "X has 3 rows, but exposure has the shape"),
        ([1, 0, 2], {"exposure": 2}, "exposure goes with likelihood='poisson'"),
        ([1, 0, 2], {**POISSON, "trials": 2}, "trials goes with likelihood='binomial'"),
        ([1, 1, 2], {**POISSON, "transform": "log"}, "transform is for measurements"),
        (["1", "<5", "7"], POISSON, "row 1: .* a limit, which likelihood='poisson' does not take"),
        ([1, 0, 2], {"censored": [0, 2, 0]}, "row 1: 'censored' is 2, but it must be true or -1"),
        (["<1", "ND", "2"], {}, "row 1: 'ND' in 'y' is a detection limit with no number"),
        (["<1", "2", "3"], {"censored": [1, 0, 0]}, "row 0: .* own mark says the opposite"),
        (["yes", "no", "maybe"], BINOMIAL, "row 2: in 'y', 'maybe' is not a number"),
    ],
)
def test_what_cannot_be_is_refused(y, keywords, message):
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        patchkrig.fit([0, 1, 2], y, **keywords)


@pytest.mark.parametrize("keywords", [POISSON, BINOMIAL])
def test_a_target_that_is_all_zero_gives_about_the_rule_of_three(keywords):
    with pytest.warns(FitWarning, match="every row is at the same end"):
        p = patchkrig.fit(X, np.zeros(300), **keywords).predict(NEW)
    assert (p.mean > 0.1 / 300).all() and (p.mean < 1 / 300).all()
    assert_allclose(np.log(p.interval(0.95, "latent")[1]), np.log(3 / 300), atol=1)


@pytest.mark.filterwarnings("ignore:on held-out|no structure")
@pytest.mark.parametrize("classes", [[0, 1], ["clay", "sand"]], ids=["numbers", "labels"])
def test_a_class_that_is_always_no_is_sure_but_not_certain(classes):
    rng = np.random.default_rng(0)
    kind = rng.integers(2, size=300)
    table, y = {"x": X[:, 0], "kind": np.take(classes, kind)}, kind * (rng.random(300) < 0.6)
    model = patchkrig.fit(table, y, covariates="kind", **BINOMIAL)
    never, often = model.predict({"x": [0.5, 0.5], "kind": classes}).mean
    assert 1e-5 < never < 0.02 and 0.45 < often < 0.75


def test_counts_in_the_millions_are_fitted_as_their_logarithms_are(simulation):
    y = np.random.default_rng(0).poisson(3e6 * np.exp(simulation.surface(X)))
    counts, logs = (patchkrig.fit(X, y, **GIVEN, **k) for k in (POISSON, {"transform": "log"}))
    found, wanted = counts.predict(NEW), logs.predict(NEW)
    assert_allclose([found.mean, *found.interval()], [wanted.mean, *wanted.interval()], rtol=2e-3)


def test_a_loop_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr(turns, "_FINAL_SWEEPS", 1)
    with pytest.warns(FitWarning, match="did not settle"):
        patchkrig.fit(X, X[:, 0] > 0.5, **BINOMIAL, **GIVEN)


@pytest.mark.filterwarnings("ignore:on held-out")
def test_a_rate_with_a_heavy_tail_is_warned_of(simulation):
    y = np.random.default_rng(0).poisson(np.exp(2 + 6 * simulation.surface(X)))
    with pytest.warns(FitWarning, match="the expected count is ruled by the upper tail"):
        patchkrig.fit(X, y, kernel="exponential", **POISSON)


@pytest.mark.filterwarnings("ignore:on held-out|the intervals")
@pytest.mark.parametrize(("most", "advice"), [(1, "binomial"), (99, "poisson")])
def test_a_plain_fit_of_counts_suggests_their_likelihood(most, advice, simulation):
    y = np.random.default_rng(0).poisson(np.exp(simulation.surface(X))).clip(0, most)
    with pytest.warns(FitWarning, match=f"looks like .* likelihood='{advice}'"):
        patchkrig.fit(X, y, kernel="exponential")


@pytest.mark.filterwarnings("ignore:on held-out")
@pytest.mark.usefixtures("few_trees")
def test_trees_learn_a_log_rate_and_never_see_the_exposure():
    rng = np.random.default_rng(0)
    x, y, a, b = rng.random((4, 1_600))
    table = pl.DataFrame({"x": x, "y": y, "a": a, "b": b, "hours": 0.05 + 5 * a**2})
    rate = np.exp(x + 1.5 * ((a > 0.5) == (b > 0.5)))
    counts, more = (
        rng.poisson(table["hours"] * rate)[:800],
        {"exposure": "hours", **POISSON, **GIVEN},
    )
    model = patchkrig.fit(table[:800], counts, covariates="auto", effects="trees", **more)
    found = model.predict(table[800:].drop("hours")).mean
    assert np.median(np.abs(np.log(found / rate[800:]))) < 0.25
    assert_allclose(model.predict(table[800:]).mean, found * table[800:]["hours"])
    assert model.update(table[800:810], np.ones(10)).summary()["rows"] == 810


@pytest.mark.filterwarnings("ignore:on held-out", "ignore:the neighbours contradict")
@pytest.mark.parametrize(("level", "rows"), [(0, 1_000), (6, 300)])
def test_with_trees_both_bands_of_counts_allow_for_the_trees_own_error(level, rows):
    rng = np.random.default_rng(0)
    X = rng.random((3_000, 4))
    rate = np.exp(level + X[:, 0] + 1.5 * ((X[:, 2] > 0.4) & (X[:, 3] > 0.5)))
    counts = rng.poisson(rate)
    model = patchkrig.fit(X[:rows], counts[:rows], covariates=[2, 3], effects="trees", **POISSON)
    p = model.predict(X[1000:])
    lower, upper = p.interval(0.95, "latent")
    assert np.mean((lower < rate[1000:]) & (rate[1000:] < upper)) > 0.92
    lower, upper = p.interval(0.95)
    assert 0.92 < np.mean((lower <= counts[1000:]) & (counts[1000:] <= upper)) < 0.995


def test_the_estimator_takes_each_rows_trials():
    y, trials = np.round(9 * X[:, 0]), np.full(300, 10)
    regressor = PatchworkRegressor(**BINOMIAL, **GIVEN).fit(X, y, trials=trials)
    assert_allclose(regressor.predict([[0.5, 0.5]]), 0.45, atol=0.05)
