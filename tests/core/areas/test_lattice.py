"""The points that stand for an area, against areas and centroids known in closed form."""

import numpy as np
import pytest
from matplotlib.path import Path

from patchkrig import InputError
from patchkrig.areas import read_areas
from patchkrig.areas.lattice import Shape

RADIUS = 6371.0088


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]


def shape(*polygons, degrees=False):
    (area,) = read_areas({"type": "MultiPolygon", "coordinates": polygons})
    return Shape.of(area, degrees)


def zone(width, south, north):
    return RADIUS**2 * np.radians(width) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def test_holes_and_parts_weigh_by_their_area():
    both = shape([box(0, 0, 4, 4), box(0.5, 1, 2.5, 3)], [box(100, 0, 101, 1)[::-1]])
    points, weights = both.lattice(5000)
    assert both.size == pytest.approx(13)
    assert weights[points[:, 0] > 50].sum() == pytest.approx(1 / 13)
    assert not Path(box(0.5, 1, 2.5, 3)).contains_points(points).any()
    centroid = (16 * np.array([2, 2]) - 4 * np.array([1.5, 2]) + [100.5, 0.5]) / 13
    np.testing.assert_allclose(weights @ points, centroid, atol=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_a_ragged_outline_has_its_centroid(seed):
    rng = np.random.default_rng(seed)
    turns = np.sort(rng.random(60)) * 2 * np.pi
    ring = rng.uniform(0.2, 1, (60, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])
    points, weights = shape([ring + 5e6]).lattice(10_000, aspect=rng.uniform(0.3, 3))
    following = np.roll(ring, -1, axis=0)
    cross = ring[:, 0] * following[:, 1] - ring[:, 1] * following[:, 0]
    centroid = cross @ (ring + following) / (3 * cross.sum())
    np.testing.assert_allclose(weights @ (points - 5e6), centroid, atol=0.004)
    assert Path(ring).contains_points(points - 5e6).all()
    assert 10_000 <= len(points) < 14_000


@pytest.mark.parametrize("end", [(1, 0), (0, 1), (1, 1), (1, 1e-4)])
def test_a_sliver_is_covered_from_end_to_end(end):
    end = np.array(end, float)
    side = 1e-7 * end[::-1] * [-1, 1]
    points, weights = shape([[0 * end, end, end + side, side]]).lattice(600)
    along = points @ end / (end @ end)
    assert len(points) < 2000
    assert weights @ along == pytest.approx(1 / 2, abs=0.002)
    assert weights @ along**2 == pytest.approx(1 / 3, abs=0.002)


def test_the_sphere_weighs_by_true_area():
    north = shape([box(0, 0, 40, 90)], degrees=True)
    points, weights = north.lattice(10_000)
    assert north.size == pytest.approx(zone(40, 0, 90))
    assert weights @ np.sin(np.radians(points[:, 1])) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("polygons", "size"),
    [
        ([[box(170, 0, -170, 10)]], zone(20, 0, 10)),
        ([[box(170, 0, -170, 10)[::-1]]], zone(20, 0, 10)),
        ([[box(170, 0, 190, 10)]], zone(20, 0, 10)),
        ([[box(170, 0, 180, 10)], [box(-180, 0, -170, 10)]], zone(20, 0, 10)),
        ([[box(170, 0, -170, 10), box(-178, 0, -173, 10)]], zone(15, 0, 10)),
        ([[box(120, 0, -80, 10)]], zone(160, 0, 10)),  # the Pacific, by the right-hand rule
        ([[box(-80, 0, 120, 10)]], zone(200, 0, 10)),  # and the rest of the world
        ([[box(-180, -90, 180, 90)]], zone(360, -90, 90)),
        ([[box(0, -30, 360, 30)[::-1]]], zone(360, -30, 30)),
        ([[[[lon, -70] for lon in range(-180, 180, 30)]]], zone(360, -90, -70)),
        ([[[[lon, 80] for lon in range(-180, 181, 30)]]], zone(360, 80, 90)),
    ],
)
def test_the_date_line_and_the_poles(polygons, size):
    found = shape(*polygons, degrees=True)
    assert found.size == pytest.approx(size)
    if size < zone(21, 0, 10):
        assert (np.abs(found.lattice(500)[0][:, 0] % 360 - 180) < 10).all()


@pytest.mark.parametrize(
    ("polygon", "degrees", "message"),
    [
        ([[[0, 0], [1, 1], [2, 2]]], False, "encloses nothing"),
        ([[[0, 0], [1, 0], [2, 0]]], False, "encloses nothing"),
        ([box(0, 0, 1, 1), box(0, 0, 1, 1)], False, "encloses nothing"),
        ([box(40, 100, 41, 101)], True, "swapped"),
    ],
)
def test_what_has_no_area_is_refused(polygon, degrees, message):
    with pytest.raises(InputError, match=message):
        shape(polygon, degrees=degrees)
