"""Which sites the likelihood predicts, and from which others."""

import numpy as np
import pytest

from patchkrig.learning.learner import Learner
from patchkrig.learning.sets import scale_sets, spread_order
from patchkrig.process.sites import merge_replicates
from patchkrig.system.workers import SERIAL

PLAIN = [np.eye(2)]


@pytest.fixture(scope="module")
def points():
    return np.random.default_rng(0).uniform(size=(4_096, 2))


def test_the_first_few_points_cover_the_ground_more_evenly_than_a_random_sample(points):
    def unevenness(rows):
        return np.histogram2d(*points[rows[:256]].T, bins=4)[0].var()

    generators = [np.random.default_rng(seed) for seed in range(5)]
    orders = [spread_order(points, rng) for rng in generators]
    assert sorted(orders[0]) == list(range(len(points)))
    by_luck = np.mean([unevenness(rng.permutation(len(points))) for rng in generators])
    assert np.mean([unevenness(order) for order in orders]) < 0.6 * by_luck


def test_every_scale_gives_as_many_responses_and_all_stand_for_every_site(points):
    scales = scale_sets(points, PLAIN, 50, 10, SERIAL)
    assert [len(sets) for sets, _ in scales] == [50] * 7
    assert [worth for _, worth in scales] == [2_048, 1_024, 512, 256, 128, 64, 64]


def test_no_scale_weighs_more_than_it_may(points):
    sites = merge_replicates(points, points[:, :1], np.zeros(len(points)))[0]
    likelihood = Learner(sites, 10, SERIAL, most_weight=400).likelihood(PLAIN, 50)
    weights = np.bincount(likelihood.parts, likelihood.weights)
    assert weights == pytest.approx([400, 400, 400, 256, 128, 64, 64])


def test_each_response_has_distinct_earlier_neighbours_from_every_metric(points):
    metrics = [np.diag([1.0, 1e-6]), np.diag([1e-6, 1.0])]
    sets = np.vstack([sets for sets, _ in scale_sets(points, metrics, 50, 23, SERIAL)])
    for *neighbours, response in sets[sets[:, -1] > 200]:
        assert len(set(neighbours)) == 23
        assert min(neighbours) >= 0 and max(neighbours) < response
        nearest = np.abs(points[:response] - points[response]).argmin(axis=0)
        assert set(nearest) <= set(neighbours)
