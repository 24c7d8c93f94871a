"""What is recognised in the places of the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from patchkrig import InputError
from patchkrig.sampling.layout import describe_layout

PLACES = np.random.default_rng(0).uniform(0, 100, (9, 2))
RECORDS = np.column_stack([np.tile(PLACES, (50, 1)), np.arange(50.0).repeat(9)])


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def look(points, time=None, told="auto"):
    return describe_layout(points, np.arange(points.shape[1]), time, told)


def grid(columns, rows):
    return np.argwhere(np.ones((columns, rows))).astype(float)


def test_stations_are_found_in_any_column_and_through_the_jitter_of_a_receiver(rng):
    jittered = RECORDS + rng.normal(0, 1e-5, RECORDS.shape) * [1, 1, 0]
    found = look(jittered[:, [2, 0, 1]])
    assert found.series
    assert found.axes[-1] == 0
    assert_array_equal(found.stations, np.tile(found.stations[:9], 50))
    assert len(set(found.stations)) == 9


def test_scattered_points_and_a_plane_grid_have_no_stations(rng):
    for points in (grid(30, 50), rng.uniform(size=(500, 3))):
        assert look(points).stations is None
        assert not look(points).series


def test_units_and_the_order_of_columns_leave_the_same_points():
    plain, other = look(RECORDS, time=2), look(RECORDS[:, ::-1] * [86_400, 1_000, 1_000] + 7)
    assert_allclose(other.points, plain.points, atol=1e-10)


def test_a_metric_keeps_its_distances_on_the_way_back_to_the_inputs(rng):
    points = RECORDS[:, ::-1] * [1e6, 1, 1]
    found, metrics = look(points), rng.normal(size=(1, 3, 3))
    back = found.metrics_for_inputs(metrics)
    distance = np.linalg.norm(back[0] @ (points[100] - points[0]))
    assert_allclose(distance, np.linalg.norm(metrics[0] @ (found.points[100] - found.points[0])))
    assert_allclose(found.standardised_metrics(back), metrics)


def test_near_duplicates_are_the_sites_far_closer_than_the_usual_spacing(rng):
    points = grid(20, 20)
    copies = points + rng.normal(0, 1e-6, points.shape)
    first, second = np.split(look(np.vstack([points, copies])).near_duplicates, 2)
    assert_array_equal(first, second)
    assert len(set(first)) == 400


@pytest.mark.parametrize(
    ("points", "time", "guess", "told"),
    [
        (grid(30, 120), None, "stations", "scattered"),
        (grid(30, 50), None, "scattered", "stations"),
        (
            grid(2, 200) * [100, 1] + np.sin(np.arange(400) / 50)[:, None],
            None,
            "scattered",
            "lines",
        ),
        (grid(30, 50), None, "scattered", "series"),
        (RECORDS, 2, "stations", "series"),
        (RECORDS, 2, "stations", "scattered"),
        (grid(50, 1)[:, :1], None, "series", "scattered"),
    ],
)
def test_the_user_s_word_overrides_the_guess(points, time, guess, told):
    assert look(points, time).name == guess
    assert look(points, time, told).name == told


@pytest.mark.parametrize(("told", "cause"), [("stations", "records"), ("lines", "lie apart")])
def test_a_layout_that_the_sites_cannot_have_is_refused(told, cause, rng):
    with pytest.raises(InputError, match=f"layout is '{told}', but .* {cause}"):
        look(grid(20, 20) + rng.uniform(-0.2, 0.2, (400, 2)), told=told)
