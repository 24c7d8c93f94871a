"""One rule places points, rasters, masks, areas and tiles, however each is written."""

import json

import numpy as np
import polars as pl
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import patchkrig
from patchkrig_service.tiles.placement import Placement

# Degrees, with another order of axes, an old datum, and grads from Paris; metres; and feet.
SYSTEMS = ["OGC:CRS84", "EPSG:4258", "EPSG:4230", "EPSG:4807", "EPSG:3035", "EPSG:2154"]
SYSTEMS += ["+proj=tmerc +lon_0=3 +x_0=1e5 +datum=WGS84 +units=us-ft"]
WEST, SOUTH, SIDE = 2.0, 47.0, 0.02  # so small that an old datum's 100 m matter


def into(crs, lon, lat):
    return np.array(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))


def slope(lon, lat, west=WEST):
    return ((lon - west + 180) % 360 - 180 + 2 * (lat - SOUTH)) / SIDE


def places(count, seed, west=WEST):
    return (
        np.random.default_rng(seed)
        .uniform([west, SOUTH], [west + SIDE, SOUTH + SIDE], (count, 2))
        .T
    )


def box(crs=None, west=WEST):
    """The middle of the data, where `slope` averages 1.5."""
    lon = west + SIDE * np.array([0.3, 0.7, 0.7, 0.3, 0.3])
    lat = SOUTH + SIDE * np.array([0.3, 0.3, 0.7, 0.7, 0.3])
    if crs is None:
        return {"type": "Polygon", "coordinates": [np.column_stack([lon, lat]).tolist()]}
    named = {"type": "name", "properties": {"name": crs}}
    return {"type": "Polygon", "coordinates": [into(crs, lon, lat).T.tolist()], "crs": named}


def write_raster(path, crs, west=WEST):
    """Of `slope`, on 300 by 300 cells of this system."""
    lon, lat = west + SIDE * np.array([-0.5, 1.5]), SOUTH + SIDE * np.array([-0.5, 1.5])
    (left, right), (bottom, top) = (lon, lat) if crs == "EPSG:4326" else into(crs, lon, lat)
    cells = rasterio.Affine((right - left) / 300, 0, left, 0, (bottom - top) / 300, top)
    row, column = np.indices((300, 300)) + 0.5
    centres = left + cells.a * column, top + cells.e * row
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*centres)
    profile = {"width": 300, "height": 300, "count": 1, "dtype": "float64", "transform": cells}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, **profile) as raster:
        raster.write(slope(lon, lat, west), 1)
    return {"height": path}


def fit(x, y, target, names=("x", "y"), **keywords):
    given = {"kernel": patchkrig.Matern(2.5, 1, np.ptp(x)), "noise": 1e-6, "optimize": False}
    return patchkrig.fit(dict(zip(names, (x, y), strict=True)), target, **given, **keywords)


@pytest.mark.parametrize("theirs", SYSTEMS)
@pytest.mark.parametrize("ours", ["EPSG:4326", "EPSG:4230", "EPSG:2154"])
def test_any_two_systems_agree(ours, theirs, run, tmp_path):
    names = ("x", "y") if ours == "EPSG:2154" else ("lon", "lat")
    data, asked = places(80, 0), places(200, 1)
    truth, points = slope(*asked), into(ours, *asked).T
    model = fit(*into(ours, *data), slope(*data), names, crs=ours, output=tmp_path / "m.pkrig")
    assert_allclose(model.average(box(theirs)).mean, 1.5, atol=0.005)
    assert_allclose(Placement(model.schema).coordinates(*asked), points.T, rtol=1e-9)

    shapes = [{"type": "Point", "coordinates": xy} for xy in into(theirs, *asked).T.tolist()]
    features = [{"type": "Feature", "geometry": shape, "properties": {}} for shape in shapes]
    if not theirs.startswith("+"):  # which GeoJSON cannot name
        document = {"type": "FeatureCollection", "features": features, "crs": box(theirs)["crs"]}
        (tmp_path / "asked.geojson").write_text(json.dumps(document))
        run("predict", tmp_path / "m.pkrig", tmp_path / "asked.geojson", "-o", tmp_path / "p.csv")
        assert_allclose(pl.read_csv(tmp_path / "p.csv")["mean"], truth, atol=0.02)

    layers = {"rasters": write_raster(tmp_path / "r.tif", theirs), "mask": box(theirs)}
    layered = fit(*into(ours, *data), slope(*data), names, crs=ours, **layers)
    heights = layered.observations[0][:, 2]
    assert_allclose(heights, slope(*data), atol=0.025)
    inside = (np.abs((asked.T - [WEST, SOUTH]) / SIDE - 0.5) < 0.2).all(axis=1)
    assert_array_equal(layered.predict(points).outside, ~inside)


@pytest.mark.parametrize("seed", range(12))
def test_each_part_may_be_on_its_own_turn_of_the_earth(seed, tmp_path):
    rng = np.random.default_rng(seed)
    west = [-107.0, 180 - SIDE / 2, -SIDE / 2][seed % 3]  # the last two straddle a seam
    of_data, of_points, of_area, of_raster = west + 360 * rng.integers(-1, 1, 4) + 360 * (west < 0)
    data, asked = places(80, 0, of_data), places(200, 1, of_points)
    target, names = slope(*data, of_data), ("lon", "lat")

    model = fit(*data, target, names)
    assert_allclose(model.predict(asked.T).mean, slope(*asked, of_points), atol=0.02)
    assert_allclose(model.average(box(west=of_area)).mean, 1.5, atol=0.005)
    assert_allclose(Placement(model.schema).coordinates(*asked), places(200, 1, of_data))

    rasters = write_raster(tmp_path / "r.tif", "EPSG:4326", of_raster)
    layered = fit(*data, target, names, rasters=rasters, mask=box(west=of_area))
    assert_allclose(layered.observations[0][:, 2], target, atol=0.025)
    inside = (np.abs((asked.T - [of_points, SOUTH]) / SIDE - 0.5) < 0.2).all(axis=1)
    assert_array_equal(layered.predict(asked.T).outside, ~inside)
