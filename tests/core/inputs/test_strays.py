"""Values far outside the rest are told with their rows, and heavy tails are not."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from patchkrig import FitWarning
from patchkrig.inputs import observations

RNG = np.random.default_rng(0)
X, NEAR_20 = RNG.uniform(0, 10, (200, 2)), RNG.normal(20, 5, 200).round(1)


@pytest.mark.parametrize("code", [-99, -99.9, 999.9, 9999, 1e20, -888, 1234.5, -5000])
@pytest.mark.parametrize("count", [1, 120])
def test_a_stray_target_is_told_with_its_rows(code, count):
    y = NEAR_20.copy()
    y[7 : 7 + count] = code
    with pytest.warns(FitWarning, match=r"in rows? 7\b") as caught:
        observations(X, y)
    assert f"--nodata={code:g} " in str(caught[0].message)


def test_several_codes_and_a_stray_input_are_told():
    with pytest.warns(FitWarning, match="--nodata=-999 --nodata=-99 --nodata=9999 "):
        observations(X, np.r_[-99, 9999, -999, NEAR_20[3:]])
    with pytest.warns(FitWarning, match="'x0' is -99 in row 0"):
        observations(np.r_[[[-99, 5]], X[1:]], NEAR_20)


def test_the_command_names_lines_and_its_advice_works(run, field, flags):
    Path("t.csv").write_text("title\n" + field.write_csv() + "1,21,\n2,22,1.00000002e20\n")
    said = run("fit t.csv --target z -o m.pkrig", flags).stderr
    assert "'z' is 1e+20 in line 404" in said
    said = run("fit t.csv --target z -o m.pkrig --nodata=1e+20", flags).stderr
    assert "dropped 2 of 402" in said
    assert "far outside" not in said


@pytest.mark.parametrize(
    "y",
    [
        RNG.lognormal(0, 2, 200),
        RNG.gamma(0.5, 8, 200) * (RNG.random(200) < 0.3),
        np.r_[99, RNG.integers(0, 90, 199)],
        (np.arange(200) == 5) * 1.0,
    ],
)
def test_skewed_and_sparse_values_are_left_in_peace(y):
    assert_array_equal(observations(X, y).y, y)  # a warning would fail the test
