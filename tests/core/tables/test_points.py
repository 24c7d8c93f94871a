"""Points from WKT, GeoJSON, shapefiles and GeoPackages give the model of the plain table."""

import json
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import pyogrio.raw
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose

import patchkrig

UTM = "EPSG:32633"


def wkt(table, form="POINT ({} {})"):
    table.select(WKT=pl.format(form, "x", "y"), z="z").write_csv("t")
    return "t"


def features(table):
    return [
        {"type": "Feature", "properties": row, "geometry": {"type": "Point", "coordinates": at}}
        for at, row in zip(table["x", "y"].rows(), table.drop("x", "y").to_dicts(), strict=True)
    ]


def geojson(table, **members):
    document = {"type": "FeatureCollection", **members, "features": features(table)}
    Path("t").write_text(json.dumps(document))
    return "t"


def gis(table, path, crs=UTM, shapes=None, geometry_type="Point", **options):
    points = pl.Series([struct.pack("<BI2d", 1, 1, *at) for at in table["x", "y"].rows()])
    fields = table.drop("x", "y")
    columns = [column.to_numpy() for column in fields]
    shapes = (points if shapes is None else shapes).to_numpy()
    pyogrio.raw.write(
        path, shapes, columns, fields.columns, crs=crs, geometry_type=geometry_type, **options
    )
    return path


def zipped_shapefile(table):
    gis(table, "t.shp")
    with zipfile.ZipFile("points.zip", "w") as archive:
        for part in Path().glob("t.*"):
            archive.write(part)
    return "points.zip"


def geojson_lines(table):
    Path("t").write_text("\n".join(map(json.dumps, features(table))))
    return "t"


NAMED_UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
SAVED = {
    "WKT": (wkt, ("x", "y"), None),
    "EWKT": (lambda t: wkt(t, "SRID=32633;Point({} {})"), ("x", "y"), UTM),
    "WKT with a height": (lambda t: wkt(t, "POINT Z ({} {} 5)"), ("x", "y"), None),
    "GeoJSON": (geojson, ("lon", "lat"), "EPSG:4326"),
    "GeoJSON lines": (geojson_lines, ("lon", "lat"), "EPSG:4326"),
    "projected GeoJSON": (lambda t: geojson(t, crs=NAMED_UTM), ("x", "y"), UTM),
    "shapefile": (lambda t: gis(t, "t.shp"), ("x", "y"), UTM),
    "zipped shapefile": (zipped_shapefile, ("x", "y"), UTM),
    "GeoPackage": (lambda t: gis(t, "t.gpkg", "EPSG:4326"), ("lon", "lat"), "EPSG:4326"),
}


@pytest.mark.parametrize("way", SAVED)
def test_points_fit_predict_and_keep_their_reference_system(run, field, flags, model, way):
    save, names, crs = SAVED[way]
    path = save(field)
    assert "Warning" not in run("fit", path, "--target z -o m.pkrig", flags).stderr
    schema = patchkrig.load("m.pkrig").schema
    assert (schema.names, schema.crs) == (names, crs)
    got = pl.read_csv(run("predict m.pkrig", path).stdout_bytes)
    assert_allclose(got["mean"], model.predict(field).mean)
    run("grid m.pkrig --size 5 -o map.tif")
    with rasterio.open("map.tif") as raster:
        assert raster.crs == crs


def test_attributes_are_inputs_only_when_named(run, field, flags):
    fit = "fit", geojson(field.with_columns(zn=pl.col("z") ** 2)), "--target z -o m.pkrig", flags
    assert "Left out: 'zn' (not a coordinate)" in run(*fit).stderr
    assert "Inputs: 'x', 'y', 'zn'" in run(*fit, "--inputs x,y,zn").stderr
    run(*fit, "--geographic longitude,latitude")
    assert patchkrig.load("m.pkrig").schema.inputs[0].kind == "longitude"


def test_a_table_that_had_inputs_keeps_them_beside_its_wkt(run, field, flags, model_file):
    table = field.with_columns(WKT=pl.format("POINT ({} {})", "x", "y"))
    table.write_csv("t")
    said = run("fit t --target z -o m.pkrig", flags).stderr
    assert said.startswith("Inputs: 'x', 'y'\nLeft out: 'WKT' (text)\nWrote")
    assert run("predict", model_file, "t").stdout.startswith("x,y,z,WKT,mean")
    table.drop("y").rename({"x": "depth"}).write_csv("t")
    said = run("fit t --target z -o m.pkrig", flags).stderr
    assert "Inputs: 'depth'\n" in said
    assert "set --inputs x,y" in said


def test_an_attribute_may_have_a_coordinate_s_name(run, field, flags):
    table = field.select("x", "y", Y="z")
    said = run("fit", geojson(table, crs=NAMED_UTM), "--target Y -o m.pkrig", flags).stderr
    assert "Inputs: 'point_x', 'point_y'" in said


def geoparquet(table, **facts):
    points = pl.Series("at", [struct.pack("<BI2d", 1, 1, *at) for at in table["x", "y"].rows()])
    about = {"primary_column": "at", "columns": {"at": {"encoding": "WKB", **facts}}}
    table.drop("x", "y").hstack([points]).write_parquet("t.pq", metadata={"geo": json.dumps(about)})
    return "t.pq"


def zipped_folder(table):
    gis(table, "t.shp")
    with zipfile.ZipFile("survey.zip", "w") as archive:
        for part in Path().glob("t.*"):
            archive.write(part, f"survey 2024/gis/{part.name}")
    return "survey.zip"


def without_code(projjson):
    return {key: value for key, value in projjson.items() if key != "id"}


@pytest.mark.parametrize(
    "save",
    [
        lambda table: geoparquet(
            table, crs=pyproj.CRS(UTM).to_json_dict(), geometry_types=["Point"]
        ),
        lambda table: geoparquet(table, crs=without_code(pyproj.CRS(UTM).to_json_dict())),
        zipped_folder,
    ],
    ids=["GeoParquet", "GeoParquet with no code", "a zipped folder"],
)
def test_points_in_another_reference_system_are_projected(run, field, flags, model, save):
    run("fit", save(field), "--target z -o m.pkrig", flags)
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*field["x", "y"])
    for queries in (geojson, geoparquet):
        run(
            "predict m.pkrig",
            queries(field.with_columns(x=np.array(lon), y=np.array(lat))),
            "-o p.csv",
        )
        assert_allclose(pl.read_csv("p.csv")["mean"], model.predict(field).mean, atol=1e-4)
    unnamed = geoparquet(field.with_columns(y=5e6))
    assert (
        "cannot be put in the model's reference system"
        in run("predict m.pkrig", unnamed, status=2).stderr
    )


@pytest.mark.parametrize("system", [0, -1])
def test_a_geopackage_may_say_that_it_has_no_system(run, field, flags, system):
    with closing(sqlite3.connect(gis(field, "t.gpkg"))) as database:
        for table in ("gpkg_geometry_columns", "gpkg_contents"):
            database.executescript(f"UPDATE {table} SET srs_id = {system}")
    run("fit t.gpkg --target z -o m.pkrig", flags)
    schema = patchkrig.load("m.pkrig").schema
    assert (schema.names, schema.crs) == (("x", "y"), None)


def test_the_layer_is_the_one_with_the_columns_or_the_one_named(run, field, flags):
    gis(field.rename({"z": "other"}), "t.gpkg", layer="wells")
    gis(field[:50], "t.gpkg", layer="soil")
    assert "read the layer 'soil'" in run("fit t.gpkg --target z -o m.pkrig", flags).stderr
    said = run("fit t.gpkg --target z -o m.pkrig --sheet wells", status=2).stderr
    assert "no column 'z'" in said


def test_what_is_no_point_is_refused_by_its_place(run, field):
    fit = "--target z -o m.pkrig"
    Path("t").write_text('WKT,z\nPOINT (1 2),1\nPOINT EMPTY,2\n"LINESTRING (1 2, 3 4)",3\n')
    assert "line 4: 'LINESTRING" in run("fit t", fit, status=2).stderr
    geojson(field)
    Path("t").write_text(Path("t").read_text().replace("Point", "Polygon"))
    assert "feature 1 is a 'Polygon'" in run("fit t", fit, status=2).stderr
    lines = pl.Series([struct.pack("<BII4d", 1, 2, 2, 0, 0, 1, 1)])
    gis(field[:1], "t.shp", shapes=lines, geometry_type="LineString")
    assert "geometries are 'LineString'" in run("fit t.shp", fit, status=2).stderr
    Path("t.shx").unlink()
    assert "needs its .shx" in run("fit t.shp", fit, status=2).stderr


def test_wkt_alone_is_a_query(run, model, model_file):
    result = run("predict", model_file, "- --outputs mean", input="geometry\nPOINT (1 21)\n")
    assert (
        result.stdout
        == f"x,y,geometry,mean\n1.0,21.0,POINT (1 21),{model.predict([1, 21]).mean[0]}\n"
    )


def test_geojson_needs_no_extra_and_a_geopackage_names_its_own(run, field, flags, monkeypatch):
    gis(field, "t.gpkg")
    for module in ("rasterio", "pyogrio", "pyproj"):
        monkeypatch.setitem(sys.modules, module, None)
    run("fit", geojson(field), "--target z -o m.pkrig", flags)
    run("predict m.pkrig t")
    run("grid m.pkrig --size 4 -o map.csv")
    assert "'geo' extra" in run("fit t.gpkg --target z -o m.pkrig", status=2).stderr
