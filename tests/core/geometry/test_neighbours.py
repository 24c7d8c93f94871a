import numpy as np
from scipy.spatial.distance import cdist

from patchkrig.geometry import neighbours


def test_in_many_dimensions_the_nearest_are_exact_far_from_the_origin(monkeypatch):
    monkeypatch.setattr(neighbours, "_BLOCK", 1)
    rng = np.random.default_rng(0)
    points, queries = 1e8 + rng.random((500, 60)), 1e8 + rng.random((70, 60))
    expected = cdist(queries, points).argsort(axis=1)[:, :9]
    np.testing.assert_array_equal(neighbours.nearest(points, queries, 9), expected)


def test_too_few_points_run_out_in_many_dimensions_too():
    points = np.arange(3.0).repeat(60).reshape(3, 60)
    assert neighbours.nearest(points, points[2:], 4).tolist() == [[2, 1, 0, -1]]
