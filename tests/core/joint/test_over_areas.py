"""`Model.average` over GeoJSON areas, against fine grids of points."""

from datetime import datetime

import numpy as np
import pytest
from rasterio.warp import transform

from dense_joint import cells, posterior_covariance
from patchkrig import InputError, Matern
from patchkrig.joint import over_areas


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def collection(*geometries):
    features = [{"type": "Feature", "geometry": geometry} for geometry in geometries]
    return {"type": "FeatureCollection", "features": features}


def grid(left, bottom, right, top, side=40):
    unit = cells(side, side, low=0.5 / side, high=1 - 0.5 / side)[0]
    return unit * [right - left, top - bottom] + [left, bottom]


def assert_same(result, expected):
    sd = np.sqrt(expected.variance)
    assert (np.abs(result.mean - expected.mean) < 0.1 * sd).all()
    np.testing.assert_allclose(np.sqrt(result.variance) / sd, 1, rtol=0.08)


def test_an_area_with_a_hole_against_the_dense_process(model, sites):
    points = grid(0.1, 0.1, 0.6, 0.6)
    points = points[~((points > 0.35) & (points < 0.55)).all(axis=1)]
    result = model.average(polygon(box(0.1, 0.1, 0.6, 0.6), box(0.35, 0.35, 0.55, 0.55)))
    sd = np.sqrt(posterior_covariance(model.kernel, model.noise, sites, points).mean())
    assert np.sqrt(result.variance) == pytest.approx(sd, rel=0.05)
    assert result.mean == pytest.approx(model.predict(points).mean.mean(), abs=0.1 * sd)
    assert result.observation_variance == result.variance


@pytest.mark.parametrize("gap", [0, 0.25])
def test_a_coarse_lattice_is_kept_only_where_it_is_as_good(fit, monkeypatch, gap):
    sites = np.random.default_rng(0).uniform(size=(2500, 2))
    model = fit(sites[np.linalg.norm(sites - 0.5, axis=1) > gap], Matern(0.5, 1, 0.3), noise=0.001)
    full = model.average(whole := polygon(box(0, 0, 1, 1)))
    monkeypatch.setattr(over_areas, "_FEWEST_COARSE", 500)
    result = model.average(whole)
    assert_same(result, full)
    assert (result.variance != full.variance) == bool(gap)


def test_an_area_of_many_parts_can_be_stopped_between_them(model):
    parts = [[box(x, 0.5, x + 0.001, 0.501)] for x in np.linspace(0.1, 0.2, 50)]
    ticks = []
    model.average({"type": "MultiPolygon", "coordinates": parts}, tick=lambda: ticks.append(1))
    assert len(ticks) > 3 * len(parts)


def test_an_area_s_answer_does_not_depend_on_the_others(model):
    near, far = polygon(box(0.1, 0.1, 0.2, 0.2)), polygon(box(5, 5, 6, 6))
    alone, both = model.average(near), model.average(collection(far, near))
    assert (both.mean[1], both.variance[1]) == (alone.mean[0], alone.variance[0])
    assert both.outside.tolist() == [True, False]


def test_an_area_full_of_exact_data_gets_points_enough(fit):
    X = np.random.default_rng(0).random((1200, 2))
    model = fit(X, Matern(0.5, 1.0, 0.3), 0, np.sin(40 * X[:, 0]) * np.cos(30 * X[:, 1]))
    expected = model.average(grid(0.1, 0.1, 0.9, 0.9, 160))
    assert_same(model.average(polygon(box(0.1, 0.1, 0.9, 0.9))), expected)


def test_a_vast_area_has_the_variance_of_the_trend(model):
    vast, (mean,) = model.average(polygon(box(0, 0, 1e15, 8))), model.predict([1e6, 0]).mean
    assert vast.mean == pytest.approx(mean)
    assert vast.variance == pytest.approx(model.covariance([[1e6, 0], [2e6, 0]])[0, 1], rel=0.01)


def test_under_a_transform(transformed):
    result = transformed.average(polygon(box(0.3, 0.3, 0.6, 0.6)))
    expected = transformed.average(grid(0.3, 0.3, 0.6, 0.6, 30))
    assert_same(result, expected)
    upper = expected.interval(0.8, "latent")[1]
    assert result.exceedance(upper) == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("sphere", [True, False])
def test_degrees_across_the_date_line_weigh_by_true_area(fit, sites, sphere):
    X = {"lat": sites[:, 1] * 85, "lon": 150 + 60 * sites[:, 0]}
    options = {"geographic": ("lon", "lat")} if sphere else {}
    model = fit(X, Matern(1.5, 1.0, 1500.0 if sphere else 15.0), y=X["lat"] / 20, **options)
    points = grid(170, 10, 195, 80)[:, ::-1]
    expected = model.average(points, np.cos(np.radians(points[:, 0])))
    assert model.average(points).mean - expected.mean > 0.3
    halves = [[box(170, 10, 180, 80)], [box(-180, 10, -165, 80)]]
    areas = collection(
        polygon(box(170, 10, -165, 80)), {"type": "MultiPolygon", "coordinates": halves}
    )
    assert_same(model.average(areas), expected)


def test_other_inputs_are_held(fit, sites):
    days = np.datetime64("2024-01-01") + np.arange(len(sites)) % 10
    X = {"x": sites[:, 0], "y": sites[:, 1], "day": days}
    model = fit(X, Matern(1.5, 1.0, (0.2, 0.2, 3e8)), y=np.arange(len(sites)) % 10.0)
    area, (x, y) = polygon(box(0.1, 0.1, 0.4, 0.4)), grid(0.1, 0.1, 0.4, 0.4, 25).T
    expected = model.average({"x": x, "y": y, "day": days[[3] * len(x)]})
    for day in ("2024-01-04", datetime(2024, 1, 4), days[3], 1704326400000):
        assert_same(model.average(area, at={"Day": day}), expected)
    for at, message in (
        (None, "'day' must be held"),
        ({"day": "soon"}, "takes a time"),
        ({"day": days}, "one value"),
        ({"x": 1, "day": days[0]}, "cannot hold it"),
        ({"depth": 1}, "depth"),
    ):
        with pytest.raises(InputError, match=message):
            model.average(area, at=at)


def test_areas_in_degrees_are_projected_to_the_model_s_system(fit, sites):
    model = fit(sites * 1e4 + [5e5, 5e6], Matern(1.5, 1.0, 1500.0), y=sites[:, 0], crs=32633)
    ring = np.array(box(501_000, 5_001_000, 503_000, 5_004_000))
    expected = model.average(polygon(ring))
    for code in (4326, 3857):
        area = polygon(np.transpose(transform("EPSG:32633", f"EPSG:{code}", *ring.T)))
        named = {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}}
        assert_same(model.average(area | named if code == 3857 else area), expected)
    for name, message in (("areas.prj", "must be a code"), ("EPSG:1", "cannot be turned")):
        with pytest.raises(InputError, match=message):
            model.average(area | {"crs": {"properties": {"name": name}}})


def test_refusals(fit, model, sites):
    area = polygon(box(0, 0, 1, 1))
    with pytest.raises(InputError, match="weights and groups are for points"):
        model.average(area, [1.0])
    with pytest.raises(InputError, match="needs two coordinates"):
        fit(sites[:50, :1], Matern(0.5)).average(area)
