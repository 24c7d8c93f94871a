"""Counts, limits and spikes on the command line."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import patchkrig


def test_counts_go_from_a_table_to_scores_maps_and_an_update(run, field, flags):
    tested = np.random.default_rng(0).integers(20, 40, 400)
    table = field.with_columns(tested=tested, z=(tested * (field["z"] - 7) / 9).round())
    table.write_csv("t.csv")
    said = run("fit t.csv --target z --likelihood binomial --trials Tested -o m.pkrig", flags)
    assert "z (binomial; the kernel is on the probit scale)" in said.stdout
    assert "Inputs: 'x', 'y'\n" in said.stderr and "Warning" not in said.stderr
    assert json.loads(run("evaluate m.pkrig t.csv --json").stdout)["rmse"] < 1
    run("predict m.pkrig t.csv -o p.csv")
    assert_allclose(pl.read_csv("p.csv")["mean"], table["z"], atol=3)

    assert "Warning" not in run("grid m.pkrig -o g.csv --threshold 0.5 --size 9x9").stderr
    cells = pl.read_csv("g.csv")
    p = patchkrig.load("m.pkrig").predict(cells["x", "y"])
    assert_allclose(
        cells["mean", "exceedance"].to_numpy().T, [p.mean, p.exceedance(0.5, "latent")], atol=1e-5
    )
    run("diagnose m.pkrig --plot d.png")
    assert "800 rows" in run("update m.pkrig t.csv -o n.pkrig").stdout
    table.drop("tested").write_csv("bare.csv")
    for command in ("evaluate m.pkrig bare.csv", "update m.pkrig bare.csv -o n.pkrig"):
        assert "line 2: the count needs its trials" in run(command, status=2).stderr


@pytest.mark.parametrize("words", [("yes", "no"), ("TRUE", "FALSE"), ("Present", " absent")])
def test_yes_and_no_are_understood(run, field, flags, words):
    field.with_columns(z=np.where(field["x"] > 5, *words)).write_csv("t.csv")
    run("fit t.csv --target z --likelihood binomial -o m.pkrig", flags)
    assert json.loads(run("evaluate m.pkrig t.csv --json").stdout)["crps"] < 0.04


@pytest.mark.parametrize(
    ("rows", "more"),
    [
        ("x,z\n0,<0.6\n1,2.5\n2,>100\n3,7\n", ""),
        ("x;z\n0;< 0,6\n1;2,5\n2;≥100\n3;7\n", ""),
        ("x,z\n0,<0.6 mg/kg\n1,2.5 mg/kg\n2,>=100 mg/kg\n3,7 mg/kg\n", ""),
        ("x,z,flag\n0,0.6,<\n1,2.5,\n2,100,>\n3,7,\n", "--censored flag"),
        ("x,z,flag\n0,0.6,-1\n1,2.5,0\n2,100,1\n3,7,0\n", "--censored flag"),
        ("x,z,flag\n0,0.6,TRUE\n1,2.5,FALSE\n2,>100,FALSE\n3,7,FALSE\n", "--censored flag"),
    ],
)
def test_limits_are_read_as_laboratories_write_them(run, flags, given, rows, more):
    Path("t.csv").write_text(rows, encoding="utf-8")
    run("fit t.csv --target z --transform log -o m.pkrig", flags, more)
    X, y, sides = np.arange(4), np.array([0.6, 2.5, 100, 7]), np.array([-1, 0, 1, 0])
    wanted = patchkrig.fit(X, y, censored=sides, transform="log", **given).predict(X).mean
    assert_allclose(patchkrig.load("m.pkrig").predict(X).mean, wanted)
    assert json.loads(run("evaluate m.pkrig t.csv --json").stdout)["coverage"] == 1
    assert "4 censored" in run("update m.pkrig t.csv -o n.pkrig").stdout


def test_spikes_are_named_by_their_lines(run, field):
    field.with_columns(field["z"].clone().scatter(10, 13.9).scatter(30, 8.0)).write_csv("t.csv")
    fit = "fit t.csv --target z --kernel matern52 -o m.pkrig"
    assert "the neighbours contradict 'z' in lines" in run(fit).stderr
    said = run(fit, "--robust").stdout
    assert "lines 12, 32, given little weight" in said.replace("32, 12", "12, 32")
