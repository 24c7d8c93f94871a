"""Mistakes in arguments, and the promises that a model makes in Python."""

import inspect
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import patchkrig
from patchkrig import InputError, Matern
from patchkrig.fitting.kriging.method import with_enough_jitter
from patchkrig.numerics import native
from patchkrig.numerics.parameters import Parameters
from patchkrig.scores import scores

X = np.random.default_rng(0).uniform(0, 5, (600, 2))
Y = 2 + np.sin(X).prod(axis=1)
FIXED = {"kernel": Matern(), "noise": 0.05, "optimize": False, "region_size": 40}


def test_the_docstring_describes_every_keyword_in_the_signature():
    names = list(inspect.signature(patchkrig.fit).parameters)
    assert names[:5] == ["X", "y", "target", "inputs", "kernel"]
    assert re.findall(r"^(\w+) : ", inspect.getdoc(patchkrig.fit), re.MULTILINE) == names


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'kernal'"):
        patchkrig.fit(X, Y, kernal="matern32")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "gaussian"}, "kernel is 'gaussian', but must be one of auto, exponential"),
        ({"layout": "grid"}, "layout is 'grid', but must be one of auto, scattered"),
        ({"noise": -1}, "noise is -1"),
        ({"region_size": 2.5}, "region_size is 2.5"),
        ({"optimize": False}, "needs a kernel object"),
        ({"local_kernels": True, "prior": "nested"}, "needs the paper's prior"),
        ({"stitches": 3, "stitch_budget": 30}, "give one"),
        ({"kernel": Matern(lengthscale=[1, 2, 3])}, "3 length scales for 2 inputs"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        patchkrig.fit(X, Y, **options)


@pytest.mark.parametrize(
    "arguments",
    [{"nu": 1}, {"variance": 0}, {"lengthscale": [1, np.nan]}, {"rotation": [[1, 1], [0, 1]]}],
)
def test_a_bad_kernel_argument_is_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        Matern(**arguments)


def test_bad_requests_of_a_model_are_named():
    model = patchkrig.fit(X, Y, **FIXED)
    with pytest.raises(InputError, match="between 0 and 15"):
        model.predict(X, region=16)
    with pytest.raises(InputError, match="level is 95"):
        model.predict(X).interval(95)
    means = model.predict(X, variance=False)
    assert_array_equal(means.mean, model.predict(X).mean)
    with pytest.raises(InputError, match="needs the variance"):
        means.interval()


def test_threads_share_a_model_from_its_first_use():
    model, batches = patchkrig.fit(X, Y, **FIXED), np.split(X + 0.01, 20)
    with ThreadPoolExecutor(4) as pool:
        together = np.concatenate([p.variance for p in pool.map(model.predict, batches)])
    assert_allclose(together, model.predict(X + 0.01).variance, atol=1e-12)


def test_jitter_rises_in_bounded_steps():
    def factorise(shortfall, parameters):
        native.invert_cholesky(np.array([[1.0, 0.0], [1.0, 1.0 - shortfall + parameters.floor]]))
        return parameters.jitter

    start = Parameters(np.array([0]), np.ones(1), np.ones((1, 1, 1)), 0.0)
    assert with_enough_jitter(lambda c: factorise(5e-6, c), start) == pytest.approx(1e-5)
    with pytest.raises(InputError, match=r"singular even with a jitter of 0\.001"):
        with_enough_jitter(lambda c: factorise(0.1, c), start)


@pytest.mark.parametrize("transform", [None, "log"])
def test_scores_match_numerical_integration(transform):
    prediction = patchkrig.fit(X, Y, transform=transform, **FIXED).predict([[6.0, 6.0]])
    mean, variance = prediction.mean[0], prediction.observation_variance[0]
    distribution = stats.norm(mean, variance**0.5)
    if transform:
        ratio = 1 + variance / mean**2
        distribution = stats.lognorm(np.log(ratio) ** 0.5, scale=mean / ratio**0.5)
    below = integrate.quad(lambda t: distribution.cdf(t) ** 2, -20, 2.7, points=[0])[0]
    above = integrate.quad(lambda t: distribution.sf(t) ** 2, 2.7, np.inf)[0]
    result = scores(prediction, np.array([2.7]))
    assert_allclose(
        [result["crps"], result["nlpd"]], [below + above, -distribution.logpdf(2.7)], rtol=1e-6
    )
    assert_allclose(np.ravel(prediction.interval(0.9)), distribution.interval(0.9))


def test_a_noise_of_true_and_columns_of_two_lengths_are_refused():
    with pytest.raises(patchkrig.InputError, match="noise is True, but must be a finite number"):
        patchkrig.fit(X, Y, noise=True)
    with pytest.raises(patchkrig.InputError, match="the columns differ in length, from 2 to 3"):
        patchkrig.fit({"x": [1, 2, 3], "z": [1, 2]}, [1, 2, 3], covariates="auto")
