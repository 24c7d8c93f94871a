"""`Model.average` over points."""

import numpy as np
import pytest

from dense_joint import cells, posterior_covariance
from patchkrig import InputError
from patchkrig.joint import average

QUERIES = cells(24, 24)[0]
WEIGHTS = np.random.default_rng(0).random(len(QUERIES)) * 50
GROUPS = np.where(QUERIES[:, 0] < 0.35, "west", np.where(QUERIES[:, 1] < 0.5, "south", "north"))
SHARES = np.array([WEIGHTS * (label == GROUPS) for label in ("north", "south", "west")])
SHARES /= SHARES.sum(axis=1, keepdims=True)


def test_weighted_groups_against_the_dense_process(model, sites):
    result = model.average(QUERIES, WEIGHTS, GROUPS)
    exact = SHARES @ posterior_covariance(model.kernel, model.noise, sites, QUERIES) @ SHARES.T
    np.testing.assert_allclose(result.mean, SHARES @ model.predict(QUERIES).mean)
    np.testing.assert_allclose(np.sqrt(result.variance), np.sqrt(exact.diagonal()), rtol=0.04)
    np.testing.assert_allclose(
        result.variance, np.diag(SHARES @ model.covariance(QUERIES) @ SHARES.T)
    )
    noise = model.noise * (SHARES**2).sum(axis=1)
    np.testing.assert_allclose(result.observation_variance - result.variance, noise)
    np.testing.assert_allclose(result.exceedance(result.interval(0.9)[1]), 0.05)


def test_groups_of_one_point_are_predictions_in_any_batch(model, monkeypatch):
    monkeypatch.setattr(average, "GROUPS_AT_ONCE", 100)
    labels = np.random.default_rng(0).permutation(len(QUERIES))
    result, p = model.average(QUERIES, groups=labels), model.predict(QUERIES[labels.argsort()])
    for name in ("mean", "variance", "observation_variance"):
        np.testing.assert_allclose(getattr(result, name), getattr(p, name), rtol=1e-4)
    np.testing.assert_array_equal(result.outside, p.outside)


def test_a_point_of_no_weight_has_no_effect(model):
    points = [[0.1, 0.1], [9.0, 9.0]]
    assert model.average(points).outside and not model.average(points, [1e308, 0]).outside
    assert model.average(points, [1, 0]).variance == pytest.approx(
        model.predict(points[0]).variance
    )


@pytest.mark.parametrize("band", ["latent", "observation"])
def test_under_a_transform_it_is_the_average_of_the_target(transformed, band):
    result = transformed.average(QUERIES, WEIGHTS, GROUPS)
    draws = SHARES @ transformed.sample(QUERIES, 6000, seed=1, band=band)
    np.testing.assert_allclose(result.mean, SHARES @ transformed.predict(QUERIES).mean)
    variance = result.variance if band == "latent" else result.observation_variance
    np.testing.assert_allclose(np.sqrt(variance), draws.std(axis=1), rtol=0.08)
    lower, upper = result.interval(0.8, band)
    for bound, share in ((lower, 0.9), (upper, 0.1)):
        np.testing.assert_allclose((draws > bound[:, None]).mean(axis=1), share, atol=0.03)
        np.testing.assert_allclose(result.exceedance(bound, band), share, atol=0.001)
    assert result.exceedance(-1.0).tolist() == [1, 1, 1]
    with pytest.raises(InputError, match="level is 95"):
        result.interval(95)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [1, 2]}, "one entry for each of 3 points"),
        ({"weights": [1, -1, 1]}, "0 or more"),
        ({"weights": [1, np.nan, 1]}, "weights"),
        ({"weights": [0, 0, 0]}, "weights are all 0"),
        ({"weights": [1, 0, 0], "groups": ["a", "b", "b"]}, "group 'b' are all 0"),
        ({"groups": [1, np.nan, 2]}, "every point a label"),
        ({"groups": ["a", None, "b"]}, "every point a label"),
        ({"groups": "abc"}, "one entry for each"),
        ({"at": {"x0": 1}}, "for GeoJSON areas"),
    ],
)
def test_refusals(model, arguments, message):
    with pytest.raises(InputError, match=message):
        model.average(np.zeros((3, 2)), **arguments)


def test_too_few_points_and_too_many_groups(model, transformed):
    with pytest.raises(InputError, match="no points"):
        model.average(np.empty((0, 2)))
    for subject, count in ((model, 100_001), (transformed, 50_001)):
        with pytest.raises(InputError, match=f"{count:,} groups.* over the limit"):
            subject.average(np.zeros((count, 2)), groups=np.arange(count))
