from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr


def surface(X):
    return np.sin(6 * X[:, 0]) * np.cos(4 * X[:, 1]) + X[:, 0] - 0.5


def observe(kind, f, rng, noise=0.3):
    """The target that a process of these values gives, and the keywords of its fit."""
    g = f + noise * rng.standard_normal(len(f))
    if kind == "poisson":
        exposure = rng.uniform(0.2, 4, len(f))
        return rng.poisson(exposure * np.exp(g)), {"likelihood": kind, "exposure": exposure}
    if kind == "binomial":
        trials = rng.integers(1, 30, len(f))
        return rng.binomial(trials, ndtr(g)), {"likelihood": kind, "trials": trials}
    if kind == "yes or no":
        return rng.random(len(f)) < ndtr(g), {"likelihood": "binomial"}
    if kind == "limits":
        return np.exp(g.clip(-0.2, 0.9)), {
            "transform": "log",
            "censored": (g > 0.9) - 1 * (g < -0.2),
        }
    return np.maximum(g, 0) ** 2, {"transform": "sqrt"}


@pytest.fixture(scope="session")
def simulation():
    return SimpleNamespace(surface=surface, observe=observe)


@pytest.fixture(scope="session", params=["poisson", "binomial", "yes or no", "limits", "zeros"])
def survey(request):
    rng = np.random.default_rng(0)
    X = rng.random((300, 2))
    y, keywords = observe(request.param, surface(X), rng)
    return SimpleNamespace(kind=request.param, X=X, y=y, keywords=keywords)
