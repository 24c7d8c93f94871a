"""`patchkrig average`."""

import io
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest


def feature(left, properties):
    ring = [[left, 21], [left + 2, 21], [left + 2, 24], [left, 24], [left, 21]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


AREAS = {
    "type": "FeatureCollection",
    "features": [
        feature(1, {"name": "=Tyne", "mean": 1, "code": 7}),
        feature(50, {"name": "Tees", "code": ["a"]}),
    ],
}


@pytest.fixture(autouse=True)
def areas_file(run):
    Path("areas.geojson").write_text(json.dumps(AREAS))


def test_a_row_for_each_area(run, model, model_file):
    result = run("average", model_file, "areas.geojson --threshold 11.5 --level 0.8")
    rows, expected = pl.read_csv(io.StringIO(result.stdout)), model.average(AREAS)
    assert rows["name"].to_list() == ["'=Tyne", "Tees"]
    assert rows["input_mean"].to_list() == [1, None]
    assert rows["area"].to_list() == [6, 6]
    numbers = [expected.mean, expected.variance, *expected.interval(0.8), expected.exceedance(11.5)]
    found = rows.select("mean", "variance", "lower", "upper", "exceedance").to_numpy().T
    np.testing.assert_allclose(found, numbers)
    assert rows["outside"].to_list() == [False, True]
    assert "1 of 2 areas reach far from all data" in result.stderr


def test_geojson_from_standard_input_to_geojson(run, model, model_file):
    bare = AREAS["features"][0]["geometry"]
    run("average", model_file, "- -o out.geojson", input=json.dumps(bare))
    (written,) = json.loads(Path("out.geojson").read_text())["features"]
    assert written["geometry"] == bare
    assert written["properties"]["mean"] == model.average(bare).mean[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.geojson", "missing.geojson"),
        ("areas.geojson -o areas.geojson", "would replace"),
        ("areas.geojson -o out.shp", "use .csv"),
        ("areas.geojson --at depth:3", "--at takes"),
        ("areas.geojson --threshold nan", "finite"),
    ],
)
def test_mistakes(run, model_file, arguments, message):
    assert message in run("average", model_file, arguments, status=2).stderr
