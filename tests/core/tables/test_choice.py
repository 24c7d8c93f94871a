"""Which columns become inputs, and what `fit` says about the choice."""

import numpy as np
import polars as pl
import pytest

import patchkrig

FIT = "fit t.csv --target z -o m.pkrig"
ROW = pl.int_range(400)


def inputs():
    return [(column.name, column.kind) for column in patchkrig.load("m.pkrig").schema.inputs]


def test_other_measurements_are_told_with_the_inputs_to_use(run, field, flags):
    field.with_columns(zn=pl.col("z") * 2, pb=pl.col("z") ** 2).write_csv("t.csv")
    said = run(FIT, flags).stderr
    assert "'zn', 'pb' became inputs too. Every query will need them" in said
    assert "--inputs x,y." in said
    assert len(inputs()) == 4
    for flag in ("--inputs x,y,zn", "--covariates zn,pb"):
        assert "Warning" not in run(FIT, flags, flag).stderr


@pytest.mark.parametrize("names", [{"w": "Depth (m)"}, {"x": "speed", "y": "load"}])
def test_a_third_coordinate_or_a_table_of_no_places_is_not(run, field, flags, names):
    field.with_columns(w=pl.col("x").sin()).rename(names).write_csv("t.csv")
    assert "Warning" not in run(FIT, flags).stderr


def test_sparse_columns_are_named(run, field, flags):
    sparse = {"au": pl.when(ROW % 2 == 0).then(ROW), "ag": pl.when(ROW % 2 == 1).then(ROW)}
    field.with_columns(**sparse).write_csv("t.csv")
    assert "leave out 'au', 'ag', as --inputs x,y." in run(FIT, flags, status=2).stderr
    field.with_columns(au=sparse["au"]).write_csv("t.csv")
    assert "leave out 'au', as --inputs x,y." in run(FIT, flags).stderr


def test_units_and_months_are_inputs_only_when_named(run, field, flags):
    months = np.tile(["Jan-20", "Feb-20", "Mar-20", "Apr-20"], 100)
    field.with_columns(month=months, wet=pl.format("{}%", ROW % 90)).write_csv("t.csv")
    assert "'wet' (numbers with a unit; --inputs can name it)" in run(FIT, flags).stderr
    assert inputs() == [("x", "number"), ("y", "number")]
    run(FIT, flags, "--inputs month,wet")
    assert inputs() == [("month", "time"), ("wet", "number")]
    assert run("predict m.pkrig t.csv").stdout.count("\n") == 401
