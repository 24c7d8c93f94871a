"""Matching queries to a model's inputs, and what else a schema knows."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from patchkrig import InputError
from patchkrig.inputs import Input, Schema, observations

POINTS = np.array([[1.0, 21.0], [8.0, 25.0], [5.0, 22.5]])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_columns_are_matched_by_name(model, frame):
    query = frame({"note": list("abc"), " Y ": POINTS[:, 1], "X": POINTS[:, 0]})
    assert_array_equal(model.predict(query).mean, model.predict(POINTS).mean)
    with pytest.raises(InputError, match="no column 'y'; found 'x', 'north'"):
        model.predict(frame({"x": [1], "north": [2]}))


def test_records_and_single_rows_are_matched_by_name_too(model):
    expected = model.predict(POINTS[:1]).mean
    for query in ([{"y": 21, "x": 1}], {"y": 21, "x": 1}, pd.Series({"y": 21, "x": 1}), [1, 21]):
        assert_array_equal(model.predict(query).mean, expected)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ([[1, 2], [3]], "row 1: it has 1 values, not 2"),
        ([[1, 2], [3, None]], "row 1: 'y' is nan"),
        (np.array([[1, 2], [np.inf, 2]]), "row 1: 'x' is inf"),
        (np.ma.masked_equal([[1, 2], [3, -9]], -9), "row 1: 'y' is nan"),
        ([[1, "2"]], "row 0: in 'y', '2' is not a number"),
        (np.ones((2, 3)), "rows of 2: 'x', 'y'"),
        (np.ones((1, 2), complex), "real numbers"),
        ({"x": [1, 2], "y": [1]}, "differ in length"),
    ],
)
def test_a_bad_query_is_named(model, query, message):
    with pytest.raises(InputError, match=message):
        model.predict(query)


def test_a_schema_survives_json_and_renames_clashes():
    schema = observations({"mean": [1, 2], "input_mean": [3, 4], "T": [0, 1]}, [1, 2]).schema
    assert Schema.from_json(schema.to_json()) == schema
    assert schema.labels == ("input_input_mean", "input_mean", "T")


def schema_of(*names, **keywords):
    columns = {name: [10.0 + j, 20.0 + j] for j, name in enumerate(names)}
    return observations(columns, [1, 2], **keywords).schema


def test_unknown_keys_are_ignored_and_later_ones_may_be_absent():
    schema = schema_of("x", "y", crs="EPSG:32633")
    later = schema.to_json() | {"novelty": 1}
    later["inputs"][0]["unit"] = "m"
    assert Schema.from_json(later) == schema
    earlier = Schema.from_json({"inputs": later["inputs"], "target": "y"})
    assert (earlier.crs, earlier.central, earlier.raster) == (None, None, None)


@pytest.mark.parametrize(
    ("names", "crs", "axes", "map_crs"),
    [
        (["lat", "lon"], None, ["lon", "lat"], "EPSG:4326"),
        (["depth", "Northing", "Easting"], None, ["Easting", "Northing"], None),
        (["b", "a", "c"], None, ["b", "a"], None),
        (["t"], None, ["t"], None),
        (["depth", "Y_UTM", "X_UTM"], 32633, ["X_UTM", "Y_UTM"], "EPSG:32633"),
    ],
)
def test_one_rule_picks_a_map_s_axes(names, crs, axes, map_crs):
    schema = schema_of(*names, crs=crs)
    assert ([axis.name for axis in schema.axes], schema.map_crs) == (axes, map_crs)


def test_a_reference_system_must_suit_the_coordinates():
    with pytest.raises(InputError, match="is projected, but 'lon', 'lat' are degrees"):
        schema_of("lon", "lat", crs="EPSG:32633")
    with pytest.raises(InputError, match="is in degrees, but 'x', 'y' are not"):
        observations({"x": [5e5, 6e5], "y": [4e6, 5e6]}, [1, 2], crs="EPSG:4326")
    for crs in ("utm", "EPSG:0", 1.5):
        with pytest.raises(InputError, match="crs takes a code"):
            schema_of("x", "y", crs=crs)


def test_the_central_observation_is_a_real_one_in_any_row_order():
    angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    ring = np.c_[np.cos(angle), np.sin(angle)].round(3)
    central = observations(ring, angle).schema.central
    assert list(central) in ring.tolist()
    assert observations(ring[::-1], angle).schema.central == central
    skewed = np.arange(101.0) ** 2
    assert observations(skewed, skewed**0.5).schema.central == (2500,)


DAY = Input("day", "time", "distance", 1.6e12, 1.8e12)


@pytest.mark.parametrize(
    "text", ["20240201", "2024-02", "2024-02-01T01:00 01:00", "1706745600000", "1.7067456e12"]
)
def test_one_rule_reads_a_time(text):
    assert DAY.parse(text) == datetime(2024, 2, 1, tzinfo=UTC).timestamp() * 1000


@pytest.mark.parametrize("text", ["2024", "45323", "1706745600", "20240230", "1e30", "nan", ""])
def test_a_number_that_would_fall_in_1970_is_no_time(text):
    with pytest.raises(InputError, match="'day' takes a time"):
        DAY.parse(text)


def test_data_near_1970_take_small_counts():
    assert Input("t", "time", "distance", 0, 1e9).parse("86400000") == 86_400_000
