"""The offline commands, as a user runs them."""

import dataclasses
import gzip
import json
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import patchkrig
from patchkrig.cli.fit import fit
from patchkrig.fitting.options import FitOptions
from patchkrig.tables import decoding

COMMAND = [sys.executable, "-m", "patchkrig"]


def test_help_lists_every_command(run):
    listed = run("--help").stdout.partition("Commands:")[2]
    for name in ("fit", "predict", "evaluate", "info", "grid", "serve", "publish", "demo"):
        assert f"\n  {name} " in listed


def test_every_keyword_of_fit_is_a_flag():
    keywords = {field.name for field in dataclasses.fields(FitOptions)}
    assert keywords <= {parameter.name for parameter in fit.params}


def test_fit_makes_the_folder_and_reports_what_info_does(run, field):
    field.write_parquet("t.parquet")
    result = run("fit t.parquet --target Z --output new/m.pkrig")
    assert result.stderr == "Inputs: 'x', 'y'\nWrote new/m.pkrig\n"
    assert result.stdout == run("info new/m.pkrig").stdout
    summary = json.loads(run("info new/m.pkrig --json").stdout)
    assert summary == patchkrig.load("new/m.pkrig").summary()
    assert f"{summary['validation']['scattered']['rmse']:.4g}" in result.stdout
    assert [path.name for path in Path("new").iterdir()] == ["m.pkrig"]


def test_covariates_join_the_inputs_given(run, field, flags):
    field.with_columns(h=pl.col("x") ** 2, other=1.5).write_csv("t.csv")
    run("fit t.csv --target z --inputs y,x --covariates h -o m.pkrig", flags)
    inputs = patchkrig.load("m.pkrig").summary()["inputs"]
    roles = [(column["name"], column["role"]) for column in inputs]
    assert roles == [("y", "distance"), ("x", "distance"), ("h", "covariate")]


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
        ("predict MODEL t.csv --outputs median", "not 'median'"),
        ("predict MODEL t.csv --level 95", "--level"),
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


@pytest.mark.parametrize("name", ["p.csv", "p.csv.gz", "p.parquet"])
def test_predict_streams_batches_in_order(run, field, model, model_file, monkeypatch, name):
    monkeypatch.setattr(decoding, "_BLOCK", 1000)
    field.write_csv("t.csv")
    run("predict", model_file, "t.csv --level 0.8 --band latent -o", name)
    got = pl.read_parquet(name) if name == "p.parquet" else pl.read_csv(name)
    p = model.predict(field)
    assert got.columns == [*"xyz", "mean", "variance", "observation_variance", "lower", "upper"]
    assert_array_equal(got["x"], field["x"])
    expected = [p.mean, p.variance, p.observation_variance, *p.interval(0.8, "latent")]
    assert_allclose(got[:, 3:].to_numpy().T, expected, rtol=1e-9)
    assert sorted(path.name for path in Path().iterdir()) == [name, "t.csv"]


def test_a_late_fault_leaves_the_earlier_output(run, field, model_file, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK", 1000)
    Path("t.csv").write_text(field.write_csv() + "oops,1,2\n")
    Path("p.csv").write_text("earlier")
    assert "line 402" in run("predict", model_file, "t.csv -o p.csv", status=2).stderr
    assert Path("p.csv").read_text() == "earlier"


def test_typed_columns_pass_through(run, model_file):
    extras = {
        "day": date(2024, 5, 31),
        "wait": timedelta(hours=1),
        "tags": [[1, 2]],
        "raw": b"\xff",
    }
    table = pl.DataFrame({"x": [1], "y": [21.5], **extras})
    table.write_parquet("q.parquet")
    run("predict", model_file, "q.parquet -o p.parquet")
    assert pl.read_parquet("p.parquet").select(table.columns).equals(table)
    assert '\n1,21.5,2024-05-31,1:00:00,"[1, 2]",' in run("predict", model_file, "q.parquet").stdout


def test_far_points_are_counted_or_marked(run, model_file):
    points = "x,y\n5,23\n500,23\n"
    assert "1 of 2 points are far" in run("predict", model_file, "-", input=points).stderr
    result = run("predict", model_file, "- --outputs outside", input=points)
    assert (result.stdout, result.stderr) == ("x,y,outside\n5,23,false\n500,23,true\n", "")


def test_predict_works_in_a_pipe_that_closes_early(field, model_file):
    points = gzip.compress(pl.concat([field] * 50).write_csv().encode(), 1)
    pipeline = ["sh", "-c", '"$@" | head -n 2', "sh", *COMMAND, "predict", model_file, "-"]
    result = subprocess.run(pipeline, input=points, capture_output=True, check=True)
    assert result.stdout.count(b"\n") == 2
    assert result.stderr == b""


def test_evaluate_scores_and_plots(run, field, model, model_file):
    field.rename({"z": "truth"}).write_ndjson("t.jsonl")
    arguments = ("evaluate", model_file, "t.jsonl --target truth")
    got = json.loads(run(*arguments, "--json --plot e.png").stdout)
    p, z = model.predict(field), field["z"].to_numpy()
    lower, upper = p.interval()
    assert list(got) == ["rmse", "mae", "crps", "nlpd", "interval_score", "coverage", "points"]
    assert got["rmse"] == pytest.approx(np.sqrt(np.mean((p.mean - z) ** 2)))
    assert got["coverage"] == np.mean((lower <= z) & (z <= upper))
    assert Path("e.png").read_bytes().startswith(b"\x89PNG")
    assert f"{got['crps']:.6g}" in run(*arguments).stdout


def test_a_series_in_time_has_a_plot_but_no_grid(run):
    days = pl.date_range(date(2024, 1, 1), date(2024, 1, 30), eager=True)
    pl.DataFrame({"$day^$": days, "z": np.sin(np.arange(30))}).write_csv("t.csv")
    run("fit t.csv --target z -o m.pkrig --no-optimize --noise 0.1 --kernel Matern(0.5,1,1e8)")
    run("evaluate m.pkrig t.csv --plot e.svg")
    assert "<!-- $day^$ -->" in Path("e.svg").read_text()
    assert "needs two" in run("grid m.pkrig -o map.csv", status=2).stderr
