"""What the offline commands have in common: their help, and how they tell a mistake."""

import sys
from pathlib import Path

import polars as pl
import pytest


def test_help_lists_every_command(run):
    listed = run("--help").stdout.partition("Commands:")[2]
    for name in ("fit", "predict", "evaluate", "info", "grid", "serve", "publish", "demo"):
        assert f"\n  {name} " in listed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit none.csv --target z -o m.pkrig", "none.csv: No such file"),
        ("fit none.csv --target z -o t.csv/m.pkrig", "cannot be written"),
        ("fit t.csv --target z -o t.csv", "would replace t.csv"),
        ("fit t.csv --target w -o m.pkrig", "no column 'w'; found 'x', 'y', 'z'"),
        ("fit t.csv --target z --inputs x,z -o m.pkrig", "cannot be an input"),
        ("fit t.csv --target z --kernel cubic -o m.pkrig", "matern32"),
        ("fit t.csv --target z --kernel Matern(sill=1) -o m.pkrig", "--kernel takes"),
        ("fit t.csv --target z --kernel print(1) -o m.pkrig", "--kernel takes"),
        ("fit t.csv --target z --no-optimize -o m.pkrig", "needs a kernel object"),
        ("info t.csv", "not a patchkrig model"),
        ("info none.pkrig", "none.pkrig"),
        ("predict MODEL t.csv -o p.xlsx", "use .csv"),
        ("predict MODEL t.csv -o t.csv", "would replace"),
        ("predict MODEL t.csv --outputs mode", "not ['mode']"),
        ("predict MODEL t.csv --level 95", "--level"),
        ("predict MODEL t.csv --threshold nan", "finite number"),
        ("predict MODEL t.csv --outputs exceedance", "needs a --threshold"),
        ("fit t.csv -o m.pkrig", "--target must name the column"),
        ("fit t.csv --target z --crs utm -o m.pkrig", "crs takes a code"),
        ("predict MODEL MODEL", "not a table"),
        ("evaluate MODEL t.csv --plot p.doc", "use .png"),
        ("grid MODEL -o map.jpg", "use .tif"),
        ("grid MODEL -o map.tif --size 90000", "the limit is 100,000,000"),
        ("grid MODEL -o map.tif --resolution 1e-300", "the limit is"),
        ("grid MODEL -o map.png --size 5000", "a picture has at most"),
        ("grid MODEL -o map.tif --bounds 5,20,1,26", "must increase"),
        ("grid MODEL -o map.tif --bounds 0,20,nan,26", "finite number"),
        ("grid MODEL -o map.tif --crs utm", "--crs takes"),
        ("grid MODEL -o map.tif --at x:1", "off the axes"),
    ],
)
def test_a_mistake_is_one_message_and_leaves_nothing(run, field, model_file, arguments, message):
    field.write_csv("t.csv")
    words = [model_file if word == "MODEL" else word for word in arguments.split()]
    result = run(*words, status=2)
    assert message in result.stderr
    assert not result.stdout
    assert [path.name for path in Path().iterdir()] == ["t.csv"]
    assert pl.read_csv("t.csv").equals(field)


def test_a_missing_extra_is_named(run, model_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "'geo' extra" in run("grid", model_file, "-o map.tif", status=2).stderr
