"""Walking trees, and winding round points."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from patchkrig.numerics import native


def random_trees(rng, count, features):
    roots, links, values = [], [], []
    for _ in range(count):
        roots.append(len(links))
        links.append([0, len(links)])
        for _ in range(rng.integers(12)):
            leaves = [i for i in range(roots[-1], len(links)) if links[i][0] == 0]
            links[rng.choice(leaves)] = [rng.integers(1, 2 * features + 1), len(links)]
            links += [[0, len(links)], [0, len(links) + 1]]
    values = rng.normal(size=len(links))
    return np.array(roots), np.array(links), values


def walked(forest, point):
    roots, links, values = forest
    total = 0.0
    for node in roots:
        while (slot := links[node, 0]) != 0:
            x = point[(slot - 1) // 2]
            goes_right = slot % 2 == 1 if np.isnan(x) else x > values[node]
            node = links[node, 1] + goes_right
        total += values[node]
    return total


@pytest.mark.parametrize("points", [0, 1, 17, 300])
def test_add_trees_follows_each_point_to_its_leaves(points):
    rng = np.random.default_rng(points)
    forest, features, sums = random_trees(rng, 9, 3), rng.normal(size=(points, 3)), np.zeros(points)
    features[rng.random(features.shape) < 0.2] = np.nan
    native.add_trees(forest, features, sums)
    assert_array_equal(sums, [walked(forest, point) for point in features])


@pytest.mark.parametrize("link", [[1, 0], [1, 2], [1, 3], [3, 1], [-1, 1], [1, -1], [1, 2**63 - 1]])
def test_add_trees_refuses_a_link_that_leads_back_or_away(link):
    forest = np.array([1]), np.array([[0, 0], link, [0, 2]]), np.zeros(3)
    with pytest.raises(ValueError, match="do not fit"):
        native.add_trees(forest, np.ones((20, 1)), np.zeros(20))


def test_wound_finds_the_points_of_a_triangle():
    corners = np.array([[0.0, 0], [1, 0], [0, 1]])
    edges, points = (
        np.hstack([corners, np.roll(corners, -1, 0)]),
        np.random.default_rng(0).normal(0.3, 0.5, (200, 2)),
    )
    inside = np.empty(200, bool)
    native.wound(edges, np.array([0, 3]), np.arange(3), points, np.zeros(200, int), inside)
    assert_array_equal(inside, (points > 0).all(axis=1) & (points.sum(axis=1) < 1))
    for members, band in (([0, 1, 3], 0), ([0, 1, 2], 1)):
        with pytest.raises(ValueError, match="do not fit"):
            native.wound(
                edges, np.array([0, 3]), np.array(members), points, np.full(200, band), inside
            )
