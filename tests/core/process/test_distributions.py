"""Each distribution's closed forms against numerical integration over SciPy's distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from patchkrig import InputError, Prediction
from patchkrig.prediction import of_target
from patchkrig.process.outcomes import distribution_of
from patchkrig.scores import scores

LATENT, NOISE = 0.5, 0.3
SD = (LATENT + NOISE) ** 0.5
TARGETS = {None: lambda g: g, "log": np.exp, "sqrt": lambda g: np.maximum(g, 0) ** 2}
LAWS = pytest.mark.parametrize(
    ("transform", "degrees"), [(None, None), (None, 4.5), ("log", None), ("sqrt", None)]
)
MEANS = pytest.mark.parametrize("mean", [-1.0, 0.4, 3.0])


def predicted(mean, transform, degrees=None, latent=LATENT, noise=NOISE):
    moments = (np.array([value]) for value in (mean, latent, latent + noise))
    return of_target(Prediction(*moments, np.zeros(1, bool)), distribution_of(transform, degrees))


def distribution(mean, degrees):
    if degrees:
        return stats.t(degrees, mean, SD / stats.t(degrees).std())
    return stats.norm(mean, SD)


def cdf(g, transform):
    if transform is None:
        return g.cdf
    inverse = {"log": np.log, "sqrt": np.sqrt}[transform]
    return lambda t: g.cdf(inverse(max(t, 1e-300))) if t >= 0 else 0.0


@MEANS
@pytest.mark.parametrize("transform", TARGETS)
def test_moments_and_the_latent_band(transform, mean):
    z = np.linspace(-9, 9, 1801)
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    f = mean + LATENT**0.5 * z
    observations = TARGETS[transform](f[:, None] + NOISE**0.5 * z)
    latent, p = observations @ weights, predicted(mean, transform)
    centre = latent @ weights
    assert_allclose(p.mean, centre, rtol=1e-6)
    assert_allclose(p.variance, (latent - centre) ** 2 @ weights, rtol=1e-5)
    assert_allclose(p.observation_variance, (observations - centre) ** 2 @ weights @ weights, 1e-5)
    two_sd = np.ravel(p.interval(1 - 2 * stats.norm.sf(2), "latent"))
    assert_allclose(two_sd, latent[[700, 1100]], rtol=1e-4)
    assert_allclose([p.exceedance(t, "latent")[0] for t in two_sd], stats.norm.sf([-2, 2]), 1e-8)


@LAWS
@MEANS
def test_intervals_exceedance_and_scores(transform, degrees, mean):
    p, g = predicted(mean, transform, degrees), distribution(mean, degrees)
    below = cdf(g, transform)
    assert_allclose(np.ravel(p.interval(0.9)), TARGETS[transform](np.array(g.interval(0.9))))
    for threshold in (-1, 0, 2.7):
        assert_allclose(p.exceedance(threshold), 1 - below(threshold), atol=1e-12)
    crps = integrate.quad(lambda t: below(t) ** 2, 0 if transform else -np.inf, 2.7)[0]
    crps += integrate.quad(lambda t: (1 - below(t)) ** 2, 2.7, np.inf)[0]
    density = (below(2.70001) - below(2.69999)) / 2e-5
    result = scores(p, np.array([2.7]))
    assert_allclose([result["crps"], result["nlpd"]], [crps, -np.log(density)], rtol=1e-5)


def test_a_zero_under_sqrt_is_scored_by_its_probability():
    result = scores(predicted(0.4, "sqrt"), np.zeros(1))
    assert result["nlpd"] == pytest.approx(-stats.norm(0.4, SD).logcdf(0))
    assert result["coverage"] == 1


@LAWS
@pytest.mark.parametrize("band", ["observation", "latent"])
def test_a_certain_value_exceeds_or_does_not(transform, degrees, band):
    p = predicted(2.0, transform, degrees, latent=0.0, noise=0.0)
    assert [p.exceedance(t, band)[0] for t in (0, p.mean[0] - 0.1, p.mean[0] + 0.1)] == [1, 1, 0]
    assert p.variance[0] == 0


@pytest.mark.parametrize("threshold", [np.nan, "30", None, [1, 2], True, [[1], 2]])
def test_a_bad_threshold_is_named(threshold):
    with pytest.raises(InputError, match="threshold is"):
        predicted(0.0, None).exceedance(threshold)
