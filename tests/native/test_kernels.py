"""Correlations and covariance matrices against their formulas. test_learning.py has the slopes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from native.checks import assert_close, blank, ints, refused, strided
from native.formulas import CORRELATIONS, PLANE, UNKNOWN_FAMILIES, each_kernel
from patchkrig.numerics import native
from patchkrig.numerics.families import FAMILY_NAMES, family_number

each_family = pytest.mark.parametrize("name", FAMILY_NAMES)


def correlations(name, r):
    result = blank(len(r))
    native.correlations(family_number(name), strided(r**2), result)
    return result


@each_family
def test_correlations_follow_the_familys_formula_to_the_last_digits(name):
    r = np.r_[0, np.geomspace(1e-12, 1, 200), np.linspace(1, 100, 5_000)]
    assert_allclose(correlations(name, r), CORRELATIONS[name](r), rtol=1e-13, atol=1e-30)


@each_family
def test_correlations_take_any_number_of_distances(name, rng):
    for n in range(18):
        r = rng.uniform(0, 3, n)
        assert_close(correlations(name, r), CORRELATIONS[name](r))


@each_family
def test_correlations_are_exactly_one_in_place_and_zero_far_away(name):
    assert_array_equal(correlations(name, np.array([0, 81, 720, 1e10, 1e100])), [1, 0, 0, 0, 0])


@each_kernel
def test_covariance_matrix_is_the_lower_triangle_of_the_sum_of_terms(kernel, rng):
    for n in [*range(18), 70]:
        points, diagonal = rng.uniform(-2, 2, (n, kernel.dimensions)), rng.random(n)
        result = blank(n, n)
        native.covariance_matrix(strided(kernel), strided(points), strided(diagonal), result)
        assert_close(result, np.tril(kernel.matrix(points, diagonal)), 1e-13)


@pytest.mark.parametrize("family", UNKNOWN_FAMILIES)
def test_an_unknown_family_is_refused(family):
    kernel = PLANE._replace(families=ints(family))
    with refused():
        native.correlations(family, np.ones(3), blank(3))
    with refused():
        native.covariance_matrix(kernel, np.eye(2), np.ones(2), blank(2, 2))
