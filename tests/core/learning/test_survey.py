"""What is recognised in the places of the data."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from patchkrig.learning.survey import survey

RNG = np.random.default_rng(0)
PLACES = RNG.uniform(0, 100, (9, 2))
RECORDS = np.column_stack([np.tile(PLACES, (50, 1)), np.arange(50.0).repeat(9)])


def look(points, time=None):
    return survey(points, np.arange(points.shape[1]), time)


def test_stations_are_found_in_any_column_and_through_the_jitter_of_a_receiver():
    jittered = RECORDS + RNG.normal(0, 1e-5, RECORDS.shape) * [1, 1, 0]
    found = look(jittered[:, [2, 0, 1]])
    assert found.series
    assert found.axes[-1] == 0
    assert_array_equal(found.stations, np.tile(found.stations[:9], 50))
    assert len(set(found.stations)) == 9


def test_scattered_points_and_a_plane_grid_have_no_stations():
    grid = np.stack(np.meshgrid(np.arange(30.0), np.arange(50.0)), axis=-1).reshape(-1, 2)
    for points in (grid, RNG.uniform(size=(500, 3))):
        assert look(points).stations is None
        assert not look(points).series


def test_units_and_the_order_of_columns_leave_the_same_points():
    plain, other = look(RECORDS, time=2), look(RECORDS[:, ::-1] * [86_400, 1_000, 1_000] + 7)
    assert_allclose(other.points, plain.points, atol=1e-10)


def test_a_metric_keeps_its_distances_on_the_way_back_to_the_inputs():
    points = RECORDS[:, ::-1] * [1e6, 1, 1]
    found, metrics = look(points), RNG.normal(size=(1, 3, 3))
    back = found.metrics_for_inputs(metrics)
    distance = np.linalg.norm(back[0] @ (points[100] - points[0]))
    assert_allclose(distance, np.linalg.norm(metrics[0] @ (found.points[100] - found.points[0])))
    assert_allclose(found.standardised_metrics(back), metrics)


def test_twins_are_the_sites_far_closer_than_the_usual_spacing():
    points = np.stack(np.meshgrid(np.arange(20.0), np.arange(20.0)), axis=-1).reshape(-1, 2)
    copies = points + RNG.normal(0, 1e-6, points.shape)
    first, second = np.split(look(np.vstack([points, copies])).twins, 2)
    assert_array_equal(first, second)
    assert len(set(first)) == 400
