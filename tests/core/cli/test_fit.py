"""`patchkrig fit`."""

import dataclasses
import json
from pathlib import Path

import polars as pl

import patchkrig
from patchkrig.cli.fit import fit
from patchkrig.fitting.options import FitOptions


def test_every_keyword_of_fit_is_a_flag():
    keywords = {field.name for field in dataclasses.fields(FitOptions)}
    assert keywords - {"mask"} | {"mask_area"} <= {parameter.name for parameter in fit.params}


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
