"""A row of totals shows itself by its arithmetic or by its label."""

import numpy as np
import polars as pl
import pytest

from patchkrig import FitWarning
from patchkrig.inputs import observations
from patchkrig.inputs.totals import about_totals

RNG = np.random.default_rng(0)
ROWS = np.c_[RNG.uniform(0, 10, (60, 2)), RNG.normal(1, 5, 60)].round(2)


def told(rows):
    with pytest.warns(FitWarning) as caught:
        observations(rows[:, :2], rows[:, 2])
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("place", "run"), [(0, slice(60)), (60, slice(60)), (25, slice(60)), (23, slice(20, 23))]
)
def test_a_sum_of_other_rows_is_told(place, run):
    rows = np.insert(ROWS, place, ROWS[run].sum(axis=0), axis=0)
    assert f"row {place}: the values are the sums of other rows" in told(rows)


def test_a_total_of_the_target_alone_is_told():
    rows = ROWS + np.array([0, 0, 20])
    assert "row 60: the values are the sums" in told(np.r_[rows, [[5, 5, rows[:, 2].sum()]]])


def test_lattices_and_counts_are_no_totals():
    x, y = np.indices((12, 12)).reshape(2, -1)
    for z in (x + y, np.random.default_rng(0).poisson(2, 144), np.sin(x * np.pi / 6)):
        assert list(about_totals([z * 1.0, x * 1.0, y * 1.0])) == []


@pytest.mark.parametrize("label", ["Subtotal", "North Total", "Summe", "Moyenne", "合计"])
def test_a_labelled_row_is_told_by_its_line(run, field, flags, label):
    names = ["a"] * 400
    names[30] = label
    field.select(pl.Series("site", names), pl.all()).write_csv("t.csv")
    said = run("fit t.csv --target z -o m.pkrig", flags).stderr
    assert f"line 32: '{label}' looks like a row of totals" in said
