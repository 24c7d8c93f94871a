"""`patchkrig predict`."""

import gzip
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from patchkrig.tables import decoding

COMMAND = [sys.executable, "-m", "patchkrig"]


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


def test_a_threshold_adds_the_exceedance(run, field, model, model_file):
    field.with_columns(exceedance=1).write_csv("t.csv")
    got = pl.read_csv(
        run("predict", model_file, "t.csv --outputs mean --threshold 11").stdout_bytes
    )
    p = model.predict(field)
    assert got.columns == [*"xyz", "input_exceedance", "mean", "exceedance"]
    expected = norm.sf(11, p.mean, np.sqrt(p.observation_variance))
    assert_allclose(got["exceedance"], expected, atol=1e-12)
    assert "z,exceedance,mean" in run("predict", model_file, "t.csv").stdout


@pytest.mark.parametrize(
    ("cells", "written"),
    [
        (["1.250", "980,5", "12.345.678"], ["1250", "980.5", "12345678"]),
        (["980,5", "7", "1.250"], ["980.5", "7", "1250"]),
        (["1.250", "46.95", "980,5"], ["1.250", "46.95", "980,5"]),
        (["1.250", "2.100", "v2"], ["1.250", "2.100", "v2"]),
    ],
)
def test_a_passed_column_has_one_convention(run, model_file, cells, written):
    points = "x;y;mass\n" + "".join(f"1,5;21,5;{cell}\n" for cell in cells)
    got = pl.read_csv(
        run("predict", model_file, "-", input=points).stdout_bytes, infer_schema=False
    )
    assert got["mass"].to_list() == written
    assert set(got["x"]) == {"1.5"}
