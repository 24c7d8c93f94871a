"""Every family in the table works under its name, and no other name does."""

import pytest

from patchkrig import InputError
from patchkrig.cli.kernel import parse_kernel
from patchkrig.kernels import build_term
from patchkrig.numerics.families import FAMILY_NAMES


@pytest.mark.parametrize("name", FAMILY_NAMES)
def test_a_term_reads_back_from_its_text(name):
    term = build_term(name, 2.0, [1.0, 3.0])
    assert parse_kernel(repr(term)) == parse_kernel(f"{name}(2, [1, 3])") == term


def test_an_unknown_family_is_an_error():
    with pytest.raises(InputError, match="'cauchy' is none of exponential"):
        build_term("cauchy")
