"""A column of dates and one of times of day make one input, in every table and in Python."""

import json
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import patchkrig

MOMENTS = [datetime(2024, 1, 13, 0, 5) + timedelta(minutes=95 * i) for i in range(40)]
TABLE = pl.DataFrame(
    {
        "Date": [moment.date() for moment in MOMENTS],
        "Time": [moment.time() for moment in MOMENTS],
        "z": np.sin(np.arange(40) / 3),
    }
)
FIT = "fit t --target z -o m.pkrig --no-optimize --noise 0.01 --kernel Matern(1.5,1,2e7)"
GIVEN = {"kernel": patchkrig.Matern(1.5, 1, 2e7), "noise": 0.01, "optimize": False}


@pytest.fixture(scope="module")
def expected():
    return patchkrig.fit({"Date": MOMENTS}, TABLE["z"], **GIVEN).predict(MOMENTS).mean


def excel(path):
    book = openpyxl.Workbook()
    for row in [TABLE.columns, *TABLE.rows()]:
        book.active.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: TABLE.write_csv(path, time_format="%H:%M"),
        lambda path: TABLE.write_csv(path, date_format="%m/%d/%Y", time_format="%I:%M:%S %p"),
        lambda path: TABLE.rename({"Time": "Uhrzeit"})["Uhrzeit", "z", "Date"].write_csv(path),
        TABLE.write_parquet,
        excel,
    ],
)
def test_the_commands_join_them(run, expected, save):
    save("t")
    assert "Inputs: 'Date' (with '" in run(FIT).stderr
    assert_allclose(patchkrig.load("m.pkrig").predict(MOMENTS).mean, expected)
    assert_allclose(pl.read_csv(run("predict m.pkrig t").stdout_bytes)["mean"], expected)
    rmse = json.loads(run("evaluate m.pkrig t --json").stdout)["rmse"]
    assert rmse == pytest.approx(np.sqrt(np.mean((expected - TABLE["z"].to_numpy()) ** 2)))


def test_python_joins_them(expected):
    typed = TABLE.drop("z")
    text = pd.DataFrame(typed.cast(pl.String).to_dict(as_series=False))
    for X in (typed, text, text.assign(Time=pd.to_timedelta(text["Time"]))):
        model = patchkrig.fit(X, TABLE["z"], **GIVEN)
        assert model.schema.names == ("Date",)
        assert_allclose(model.predict(X).mean, expected)
    with pytest.raises(patchkrig.InputError, match="has a time of day already"):
        model.predict({"Date": MOMENTS[1:2], "Time": [time(9)]})


def test_inputs_that_are_given_keep_their_meaning(run):
    TABLE.write_csv("t")
    assert "without the times of day in 'Time'" in run(FIT, "--inputs Date").stderr
    assert patchkrig.load("m.pkrig").summary()["sites"] == 3
    assert "Warning" not in run(FIT, "--inputs Date,Time").stderr
    assert patchkrig.load("m.pkrig").summary()["sites"] == 40


def test_other_times_of_day_are_not_joined(run):
    TABLE.rename({"Time": "sunrise"}).write_csv("t")
    assert "Inputs: 'Date'\n" in run(FIT).stderr
    TABLE.with_columns(Date=pl.Series(MOMENTS)).write_csv("t")
    assert "Inputs: 'Date'\n" in run(FIT).stderr


def test_a_bad_time_of_day_is_named_by_its_line(run):
    Path("t").write_text("Date,Time,z\n2024-01-01,10:00,1\n2024-01-01,25:00,2\n")
    assert "line 3: '25:00' in 'Time' is not a time of day" in run(FIT, status=2).stderr
