"""`patchkrig update`."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import patchkrig


@pytest.mark.parametrize("errors", ["", "--measurement-sd sd", "--measurement-sd 0.3"])
def test_an_update_is_the_fit_of_all_the_rows(run, field, flags, errors):
    table = field.with_columns(sd=pl.col("x") / 10)
    table.write_csv("all.csv")
    table[:350].write_csv("old.csv")
    table[350:].select("z", "sd", "y", "x").write_csv("new.csv")
    for name in ("all", "old"):
        run(f"fit {name}.csv --target z --inputs x,y -o {name}.pkrig", flags, errors)
    before = Path("old.pkrig").read_bytes()
    assert "Added 50 rows" in run("update old.pkrig new.csv -o newer.pkrig").stderr
    assert Path("old.pkrig").read_bytes() == before
    newer, whole = (patchkrig.load(f"{name}.pkrig").predict(field) for name in ("newer", "all"))
    np.testing.assert_allclose(newer.mean, whole.mean, atol=1e-6)
    np.testing.assert_allclose(newer.variance, whole.variance, rtol=1e-3)


def test_mistakes(run, field, model_file):
    field.rename({"z": "depth"}).write_csv("new.csv")
    assert "would replace" in run("update", model_file, "new.csv -o", model_file, status=2).stderr
    assert "'z'" in run("update", model_file, "new.csv -o newer.pkrig", status=2).stderr
    assert not Path("newer.pkrig").exists()
    run("update", model_file, "new.csv --target depth -o newer.pkrig")
