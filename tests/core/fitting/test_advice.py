"""A model that cannot do well says so, and says what to try."""

import numpy as np
import pytest
from scipy.signal import lfilter

import patchkrig

pytestmark = pytest.mark.filterwarnings("ignore::patchkrig.FitWarning")

X = np.random.default_rng(0).uniform(0, 10, (250, 2))
FIELD = np.sin(X[:, 0]) * np.cos(X[:, 1]) + np.random.default_rng(1).normal(0, 0.3, 250)


def said(X, y, **options):
    return "\n".join(patchkrig.fit(X, y, **options).summary()["warnings"])


def test_stations_that_share_nothing_are_no_better_than_the_mean():
    places = np.tile(X[:8], (60, 1))
    y = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(60, 8)), axis=0).ravel()
    message = said(np.column_stack([places, np.arange(60).repeat(8)]), y, kernel="exponential")
    assert "on held-out stations the model is no better than the mean" in message
    assert "Try kernel='auto'" in message


def test_a_model_that_loses_to_an_interpolator_names_the_option_at_fault():
    y = np.sin(X[:, 0]) * np.cos(X[:, 1])
    message = said(X, y, kernel="exponential", noise=0.5)
    assert "no better than" in message
    assert "leaving noise to be learned" in message


def test_the_logarithm_of_near_zeros_is_warned_of_and_that_of_a_lognormal_is_not():
    message = said(X, 10 * np.maximum(FIELD, 0) + 1e-3, transform="log", kernel="exponential")
    assert "ruled by the upper tail" in message
    assert "median" in message
    assert "transform='sqrt'" in message
    assert not said(X, np.exp(FIELD), transform="log", kernel="matern32")


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_advice_never_recommends_the_transform_in_use(transform):
    y = np.exp(FIELD + 1)
    message = said(X, y, transform=transform, kernel="exponential", noise=30.0)
    remedies = message[message.index("Try ") :].splitlines()[0]
    assert "no transform" in remedies
    assert f"transform={transform!r}" not in remedies
