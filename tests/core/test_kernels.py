"""Kernel objects: sums, seasons, and their way through a model file and the command line."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import dense
import patchkrig
from patchkrig import InputError, Matern, Seasonal, SquaredExponential
from patchkrig.cli.kernel import parse_kernel, parse_seasons

DAYS = np.datetime64("2020-01-01") + np.arange(90)
SALES = np.cos(2 * np.pi * np.arange(90) / 7)
FIXED = {"noise": 0.1, "optimize": False}


def test_a_sum_answers_for_its_first_distance_term():
    kernel = Seasonal(7) + Matern(2.5, 3.0, [1, 2], 30) + SquaredExponential()
    assert [term.family for term in kernel.terms] == ["matern52", "squared_exponential", "seasonal"]
    assert (kernel.nu, kernel.variance, kernel.lengthscale, kernel.rotation) == (2.5, 3, (1, 2), 30)
    assert isinstance(kernel, patchkrig.Kernel)


@pytest.mark.parametrize(("regions", "tolerance"), [(1, 1e-6), (4, 1e-4)])
def test_a_season_is_the_dense_periodic_kernel(regions, tolerance):
    rng = np.random.default_rng(0)
    x, queries, y = rng.uniform(0, 40, 120), rng.uniform(-5, 60, 30), rng.normal(size=120)
    local = Matern(0.5, 0.5, 2.0)  # Markov, so that stitches lose nothing in one dimension

    def k(a, b):
        angles = 2 * np.pi * (a[:, None] - b) / 7.5
        periodic = 2.0 * np.mean([np.cos(h * angles) for h in (1, 2, 3)], axis=0)
        return dense.reference_kernel(local)(a[:, None], b[:, None]) + periodic

    kernel = local + Seasonal(7.5, harmonics=3, variance=2.0)
    model = patchkrig.fit(
        x, y, kernel=kernel, trend="none", region_size=120 // regions, blend=0, **FIXED
    )
    joint = k(x, x) + 0.1 * np.eye(len(x))
    solved, p = np.linalg.solve(joint, k(x, queries)), model.predict(queries)
    assert_allclose(p.mean, solved.T @ y, atol=tolerance)
    assert_allclose(p.variance, 2.5 - (solved * k(x, queries)).sum(axis=0), atol=1e-3)
    assert model.log_likelihood == pytest.approx(multivariate_normal(cov=joint).logpdf(y), abs=0.01)


def test_every_spelling_of_a_period_gives_one_model():
    periods = ["week", timedelta(days=7), np.timedelta64(7, "D"), 7 * 864e5]
    kernels = [Matern(0.5, 0.1, 864e5) + Seasonal(period) for period in periods]
    means = [
        patchkrig.fit(DAYS, SALES, kernel=k, **FIXED).predict(DAYS + 700).mean for k in kernels
    ]
    assert_allclose(means, [SALES] * 4, atol=0.03)
    assert_allclose(means, [means[0]] * 4, atol=1e-12)


def test_seasons_travel_in_the_file_and_in_the_kernels_text(tmp_path):
    kernel = Matern(0.5, 0.1, [1.0, 864e5]) + Seasonal("week", 2, 0.5, input="day")
    table = {"x": np.arange(90.0) % 3, "day": DAYS}
    patchkrig.fit(table, SALES, kernel=kernel, **FIXED).save(tmp_path / "m.pkrig")
    model = patchkrig.load(tmp_path / "m.pkrig")
    assert model.kernel == kernel == parse_kernel(repr(kernel))
    assert model.summary()["kernel"]["terms"][1] == {
        "family": "seasonal",
        "period": "week",
        "harmonics": 2,
        "variance": 0.5,
        "input": "day",
        "zone": None,
    }
    assert parse_seasons("day, 12.5") == ["day", 12.5]


@pytest.mark.parametrize(
    "arguments",
    [{"period": "month"}, {"period": 0}, {"harmonics": 0}, {"variance": -1}, {"input": 1.5}],
    ids=str,
)
def test_a_bad_argument_of_a_season_is_named(arguments):
    with pytest.raises(InputError, match=f"^{next(iter(arguments))} is"):
        Seasonal(**{"period": 7} | arguments)


@pytest.mark.filterwarnings("ignore:ignored, because constant")
@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (Seasonal(7, input=0), "only seasons"),
        (Matern() + Seasonal(7), "say which"),
        (Matern() + Seasonal("year", input=0), "holds plain numbers"),
        (Matern() + Seasonal(timedelta(days=1), input=0), "holds plain numbers"),
        (Matern() + Seasonal(7, input=5), "there are 3 inputs"),
        (Matern() + Seasonal(7, input="x2"), "is constant"),
    ],
    ids=str,
)
def test_a_season_that_does_not_suit_the_inputs_is_refused(kernel, message):
    X = np.column_stack([np.arange(90.0), SALES**2, np.ones(90)])
    with pytest.raises(InputError, match=message):
        patchkrig.fit(X, SALES, kernel=kernel, **FIXED)
