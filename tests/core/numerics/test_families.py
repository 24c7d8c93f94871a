"""Every family in the table works under its name, and no other name does."""

from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose

from patchkrig import InputError
from patchkrig.cli.kernel import parse_kernel
from patchkrig.kernels import build_term
from patchkrig.numerics.correlation import add_term, weigh_term
from patchkrig.numerics.families import FAMILIES, FAMILY_NAMES, FamilyName


def test_the_type_lists_the_table():
    assert get_args(FamilyName) == FAMILY_NAMES


@pytest.mark.parametrize("number", range(len(FAMILIES)), ids=FAMILY_NAMES)
def test_a_family_is_a_correlation_with_the_slope_that_it_states(number):
    def correlation(r):
        values = np.zeros_like(r)
        add_term(number, 1.0, r * r, values)
        return values

    r, slopes = np.linspace(0.05, 6, 50), np.ones(50)
    assert weigh_term(number, r * r, slopes) == pytest.approx(correlation(r).sum())
    assert_allclose(slopes * r, (correlation(r + 1e-6) - correlation(r - 1e-6)) / 2e-6, atol=1e-8)
    assert correlation(np.zeros(1)) == pytest.approx(1)


@pytest.mark.parametrize("name", FAMILY_NAMES)
def test_a_term_reads_back_from_its_text(name):
    term = build_term(name, 2.0, [1.0, 3.0])
    assert parse_kernel(repr(term)) == parse_kernel(f"{name}(2, [1, 3])") == term


def test_an_unknown_family_is_an_error():
    with pytest.raises(InputError, match="'cauchy' is none of exponential"):
        build_term("cauchy")
    with pytest.raises(ValueError, match="no kernel family"):
        add_term(len(FAMILIES), 1.0, np.ones(1), np.ones(1))
