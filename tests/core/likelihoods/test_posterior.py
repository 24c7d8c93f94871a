"""The loop's posterior, beside Hamiltonian Monte Carlo on the dense model."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

import patchkrig

NOISE, KERNEL = 0.09, patchkrig.Matern(0.5, variance=0.8, lengthscale=0.5)
GIVEN = {"kernel": KERNEL, "noise": NOISE, "optimize": False, "trend": "none"}


def covariance(A, B):
    return 0.8 * np.exp(-cdist(A, B) / 0.5)


def log_likelihood(survey):
    """Each row's, as a function of its g if it is a count, and else of its f."""
    y, keywords, sd = survey.y * 1.0, survey.keywords, NOISE**0.5
    if survey.kind == "poisson":
        return lambda g: y * g - keywords["exposure"] * np.exp(g)
    if survey.kind == "yes or no":
        return lambda g: log_ndtr((2 * y - 1) * g)
    if survey.kind == "binomial":
        return lambda g: y * log_ndtr(g) + (keywords["trials"] - y) * log_ndtr(-g)
    limit = np.log(y) if survey.kind == "limits" else np.sqrt(y)
    side = keywords.get("censored", -1 * (y == 0))
    return lambda f: np.where(
        side, log_ndtr(side * (f - limit) / sd), -((f - limit) ** 2) / 2 / NOISE
    )


def hamiltonian(prior, terms, chains=48, steps=160):
    """Draws of shape (draws, n). The mode's curvature only whitens the moves."""
    rng, precision, h = np.random.default_rng(0), np.linalg.inv(prior), 1e-4

    def energy(g):
        pull, above, below = g @ precision, terms(g + h), terms(g - h)
        return (pull * g - above - below).sum(axis=-1) / 2, pull - (above - below) / (2 * h)

    mode = optimize.minimize(energy, np.zeros(len(prior)), jac=True, method="L-BFGS-B").x
    curvature = (2 * terms(mode) - terms(mode + h) - terms(mode - h)) / h**2
    root = np.linalg.cholesky(np.linalg.inv(precision + np.diag(curvature)))
    g = mode + rng.standard_normal((chains, len(mode))) @ root.T
    (value, slope), draws = energy(g), []
    for _ in range(steps):
        start = rng.standard_normal(g.shape)
        new, momentum = g, start - 0.2 * slope @ root
        for share in (1, 1, 1, 0.5):
            new = new + 0.4 * momentum @ root.T
            new_value, new_slope = energy(new)
            momentum = momentum - 0.4 * share * new_slope @ root
        gain = value - new_value + (start**2 - momentum**2).sum(axis=1) / 2
        moved = np.log(rng.random(chains)) < gain
        g, slope = np.where(moved[:, None], new, g), np.where(moved[:, None], new_slope, slope)
        value = np.where(moved, new_value, value)
        draws.append(g)
    return np.vstack(draws[10:])


def test_the_latent_means_and_sds_are_those_of_a_long_chain(survey):
    X, queries = survey.X, np.vstack([survey.X[:100], np.random.default_rng(1).random((100, 2))])
    prior = covariance(X, X) + np.eye(len(X)) * (NOISE if "likelihood" in survey.keywords else 0)
    weights = np.linalg.solve(prior, covariance(X, queries))
    means = hamiltonian(prior, log_likelihood(survey)) @ weights
    sd = np.sqrt(means.var(axis=0) + 0.8 - (weights * covariance(X, queries)).sum(axis=0))
    exact, patchwork = (
        patchkrig.fit(X, survey.y, **GIVEN, **survey.keywords, **sizes).predict(queries)._gaussian
        for sizes in ({}, {"region_size": 80, "stitches": 30})
    )
    # Small regions approximate the prior too, as they do for measurements.
    for g, most in ((exact, 0.1), (patchwork, 0.25)):
        assert np.abs((g.mean - means.mean(axis=0)) / sd).max() < most
        np.testing.assert_allclose(np.sqrt(g.variance), sd, rtol=min(most, 0.15))


def test_the_likelihood_of_a_few_answers_is_an_orthants_probability():
    rng = np.random.default_rng(0)
    X, signs = rng.random((4, 2)).repeat([1, 1, 2, 3], axis=0), np.array([1, -1, 1, 1, -1, -1, 1])
    model = patchkrig.fit(X, signs > 0, likelihood="binomial", **GIVEN)
    spread = np.outer(signs, signs) * (covariance(X, X) + (1 + NOISE) * np.eye(7))
    exact = stats.multivariate_normal(cov=spread, seed=0).cdf(np.zeros(7))
    assert model.summary()["sites"] == 5
    assert model.log_likelihood == pytest.approx(np.log(exact), abs=0.02)
