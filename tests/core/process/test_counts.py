"""The distributions of counts, beside SciPy's probabilities summed over a fine grid of g."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from patchkrig import Prediction
from patchkrig.prediction import of_target
from patchkrig.process.counts import LIKELIHOODS
from patchkrig.process.distributions import NORMAL, Squared
from patchkrig.process.outcomes import Outcomes
from patchkrig.process.tilting import tilt_beyond
from patchkrig.scores import scores

Z = np.linspace(-9, 9, 6001)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()
GIVEN_G = {
    "poisson": lambda size, g: stats.poisson(size * np.exp(g)),
    "binomial": lambda size, g: stats.binom(size, stats.norm.cdf(g)),
}
CASES = [  # the likelihood, the size, and g's mean and sd
    ("poisson", 1, -3.0, 0.5),
    ("poisson", 0.25, 1.0, 1.2),
    ("poisson", 40, 1.0, 0.02),
    ("poisson", 40, 0.0, 0.6),
    ("binomial", 1, -1.0, 1.5),
    ("binomial", 12, 0.8, 0.1),
    ("binomial", 300, -1.5, 0.7),
    ("binomial", 50, 1.0, 2.0),
]


def test_every_likelihood_has_cases():
    assert set(LIKELIHOODS) == set(GIVEN_G) == {case[0] for case in CASES}


@pytest.mark.parametrize(("name", "size", "mean", "sd"), CASES)
def test_a_prediction_is_that_of_the_mixture(name, size, mean, sd):
    k, given = np.arange(1_200.0), GIVEN_G[name](size, mean + sd * Z[::4])
    pmf = given.pmf(k[:, None]) @ WEIGHTS[::4] * 4
    g = Prediction(*np.array([[mean], [sd**2 / 2], [sd**2]]), np.zeros(1, bool))
    p = of_target(g, LIKELIHOODS[name](np.array([size], float)))
    assert_allclose(p.mean, pmf @ k, rtol=1e-3)
    assert_allclose(p.observation_variance, pmf @ (k - pmf @ k) ** 2, rtol=1e-2)
    for level in (0.5, 0.95, 0.99):
        wanted = pmf.cumsum().searchsorted([(1 - level) / 2, (1 + level) / 2])
        assert np.ravel(p.interval(level)).tolist() == wanted.tolist()
    for count in np.unique(pmf.cumsum().searchsorted([0.02, 0.5, 0.99])) * 1.0:
        assert_allclose(p.exceedance(count + 0.5), 1 - pmf[k <= count].sum(), atol=3e-4)
        found = scores(p, np.array([count]))
        assert_allclose(found["nlpd"], -np.log(pmf[int(count)]), atol=2e-3)
        assert_allclose(found["crps"], ((pmf.cumsum() - (k >= count)) ** 2).sum(), rtol=0.01)

    # The latent function is the expected count, given the process but not the noise.
    f, noise = mean + sd * 0.5**0.5 * Z[::20], sd * 0.5**0.5 * Z[::20]
    latent = GIVEN_G[name](size, f[:, None] + noise).mean() @ WEIGHTS[::20] * 20
    assert_allclose(p.variance, 20 * WEIGHTS[::20] @ (latent - p.mean) ** 2, rtol=1e-3)
    lower, upper = p.interval(0.9, "latent")
    assert_allclose([lower, upper], np.interp([[-1.645], [1.645]], Z[::20], latent), rtol=2e-3)
    assert_allclose(p.exceedance(upper, "latent"), 0.05)


def assert_stands_in(tilted, log_likelihood, mean, sd):
    """The cavity times the stand-in has the moments of the cavity times the likelihood."""
    g, weights = mean + sd * Z, WEIGHTS * np.exp(log_likelihood(mean + sd * Z))
    middle = np.average(g, weights=weights)
    spread = np.average((g - middle) ** 2, weights=weights) ** 0.5
    gain = sd**2 / (sd**2 + tilted.variance)
    assert_allclose(mean + gain * (tilted.value - mean), middle, atol=0.01 * spread)
    assert_allclose(np.sqrt(gain * tilted.variance), spread, rtol=0.02)
    assert_allclose(tilted.log_probability, np.log(weights.sum()), atol=0.01)


@pytest.mark.parametrize(("name", "size", "mean", "sd"), [*CASES, ("poisson", 1, -2.0, 4.0)])
def test_a_stand_in_gives_the_tilted_moments(name, size, mean, sd):
    for count in {0, 1, int(GIVEN_G[name](size, mean + sd).ppf(0.9))}:
        if count > 1 or size < 40 or sd > 0.1:  # or else it lies beyond the grid
            tilted = LIKELIHOODS[name](float(size)).tilt(*np.array([[count], [mean], [sd**2]]))
            assert_stands_in(tilted, lambda g: GIVEN_G[name](size, g).logpmf(count), mean, sd)  # noqa: B023


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("limit", [-2.0, 0.7, 3.0])
def test_a_limits_stand_in_gives_the_truncated_moments(side, limit):
    tilted = tilt_beyond(limit + 0.0015, *np.array([[side], [0.5], [4.0]]))
    assert_stands_in(
        tilted, lambda g: np.where(side * (g - limit - 0.0015) > 0, 0, -np.inf), 0.5, 2
    )


def test_a_rare_events_stand_in_keeps_its_digits():
    tilted = LIKELIHOODS["poisson"]().tilt(*np.array([[0.0], [-12.0], [1e-8]]))
    assert_allclose([tilted.value, tilted.variance], [[-13], [np.exp(12)]], rtol=1e-3)


@pytest.mark.parametrize("distribution", [*(c(4.0) for c in LIKELIHOODS.values()), Squared()])
def test_quantile_residuals_are_standard_normal(distribution):
    rng = np.random.default_rng(0)
    mean, sd = rng.normal(-0.5, 1, 5_000), rng.uniform(0.1, 1, 5_000)
    outcomes = Outcomes(distribution, distribution.draw(rng.normal(mean, sd), rng), 0 * mean)
    assert stats.kstest(outcomes.residuals(mean, sd, rng), "norm").pvalue > 0.01


def test_a_limit_is_scored_on_its_wrong_side_alone():
    p = Prediction(*np.array([[1.0], [1.0], [4.0]]), np.zeros(1, bool))
    below, above = (scores(p, np.array([2.0]), censored=np.array([side])) for side in (-1.0, 1.0))
    assert (below["rmse"], above["rmse"]) == (0, 1)
    assert_allclose(np.exp([-below["nlpd"], -above["nlpd"]]), stats.norm.cdf([0.5, -0.5]))
    # The two halves make up the CRPS of the value itself.
    assert_allclose(below["crps"] + above["crps"], NORMAL.crps(1.0, 2.0, 2.0), rtol=0.01)
