"""`patchkrig evaluate`."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest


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
