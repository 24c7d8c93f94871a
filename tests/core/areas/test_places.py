"""The same place, written in any supported way, gives the same answer."""

import json
import struct
from pathlib import Path

import numpy as np
import polars as pl
import pyogrio.raw
import pyproj
import pytest
from numpy.testing import assert_allclose

import patchkrig

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=80 +o_lon_p=0 +lon_0=5 +datum=WGS84"
# A system, the corners of its data in degrees, and a box among them.
SURVEYS = {
    "around its origin": ("EPSG:3310", [-124, 33], [-115, 42], (-118.7, 33.7, -117.7, 34.7)),
    "across the date line": ("EPSG:3832", [175, -20], [185, -14], (179, -17.5, -179, -16.5)),
    "on a rotated pole": (ROTATED, [-10, 0], [25, 25], (9, 11, 11, 13)),
}


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(vertices, **members):
    return {"type": "Polygon", "coordinates": [np.asarray(vertices).tolist()], **members}


def fit(X, y, lengthscale, **keywords):
    kernel = patchkrig.Matern(2.5, 100, lengthscale)
    return patchkrig.fit(X, y, kernel=kernel, noise=1e-4, optimize=False, **keywords)


def survey(name):
    """A model of the longitude plus the latitude, the box, and the mean of that in the box."""
    crs, low, high, (west, south, east, north) = SURVEYS[name]
    lon, lat = np.random.default_rng(0).uniform(low, high, (150, 2)).T
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    model = fit({"x": x, "y": y}, lon + lat, np.ptp(x), crs=crs)
    return (
        model,
        ring(west, south, east, north),
        west + (east - west) % 360 / 2 + (south + north) / 2,
    )


@pytest.mark.parametrize("name", SURVEYS)
def test_an_area_in_degrees_is_projected(name):
    model, box, wanted = survey(name)
    assert_allclose(model.average(polygon(box)).mean, wanted, atol=0.02)


@pytest.mark.parametrize(
    "crs",
    [
        {"properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/3857"}},
        {"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}},
        pyproj.CRS(3857).to_wkt(),
        pyproj.CRS(3857).to_json_dict(),
    ],
    ids=["an address", "a URN", "WKT", "PROJJSON"],
)
def test_an_areas_system_has_many_spellings(crs):
    model, box, wanted = survey("around its origin")
    moved = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*np.transpose(box))
    assert_allclose(model.average(polygon(np.transpose(moved), crs=crs)).mean, wanted, atol=0.02)


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "parquet", "geojson"])
def test_areas_come_from_any_gis_file_and_one_may_lie_nowhere(run, suffix):
    model, box, wanted = survey("around its origin")
    model.save("m.pkrig")
    shapes = np.array([None, struct.pack("<B3I10d", 1, 3, 1, 5, *np.ravel(box))], object)
    names = np.array(["lost", "Los Ángeles"], object)
    if suffix == "parquet":
        about = {"primary_column": "at", "columns": {"at": {"encoding": "WKB"}}}
        table = pl.DataFrame({"name": names.tolist(), "at": shapes.tolist()})
        table.write_parquet("a.parquet", metadata={"geo": json.dumps(about)})
    else:
        pyogrio.raw.write(
            f"a.{suffix}", shapes, [names], ["name"], geometry_type="Polygon", crs="EPSG:4326"
        )
    run(f"average m.pkrig a.{suffix} --threshold 0 -o out.csv")
    lost, found = pl.read_csv("out.csv")["name", "area", "mean", "exceedance"].rows()
    assert lost == ("lost", None, None, None) and found[0] == "Los Ángeles"
    assert_allclose(found[2], wanted, atol=0.02)
    run(f"average m.pkrig a.{suffix} -o out.geojson")
    assert "NaN" not in Path("out.geojson").read_text()


@pytest.mark.filterwarnings("ignore:.*look like worldwide degrees")
@pytest.mark.parametrize("names", [("lat", "lon"), ("GPSLatitude", "GPSLongitude")])
@pytest.mark.parametrize("west", [-110, 170, 250])
def test_a_longitude_may_be_asked_on_any_turn(names, west):
    lat, lon = np.random.default_rng(0).uniform([40, west], [45, west + 20], (60, 2)).T
    model = fit(dict(zip(names, (lat, lon), strict=True)), np.sin(lon / 5), 20.0, trend="linear")
    assert [axis.name for axis in model.schema.axes] == list(names[::-1])
    p = model.predict([[42, west + 15 + 360 * turn] for turn in (-1, 0, 1)])
    assert_allclose(p.mean, np.sin((west + 15) / 5), atol=0.01)


def test_a_box_that_stops_just_short_of_the_date_line_goes_round_the_earth():
    X = np.random.default_rng(0).uniform([-180, -70], [180, 70], (150, 2))
    model = fit(X, np.cos(np.radians(X[:, 0])), 8000.0, geographic=(0, 1))
    boxes = [ring(-179.9, -23, 179.9, 23), ring(179.9, -23, -179.9, 23)]
    assert_allclose([model.average(polygon(box)).mean[0] for box in boxes], [0, -1], atol=0.05)
