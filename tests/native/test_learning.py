"""The likelihoods of conditioning sets, against dense normal densities."""

import numpy as np
import pytest

from native.checks import assert_close, blank, changed, ints, refused, strided
from native.formulas import (
    PLANE,
    UNKNOWN_FAMILIES,
    each_kernel,
    kernel_slopes,
    log_density,
    slopes_by_diagonal,
)
from patchkrig.numerics import native


def random_sets(count, m, d, rng):
    places = rng.uniform(-1, 1, (count, m, d))
    return places - places[:, -1:], rng.normal(size=(count, m)), rng.uniform(0.1, 0.5, (count, m))


def condition(kernel, sets):
    count, m = sets[1].shape
    shapes = [m], kernel.variances.shape, kernel.metrics.shape, [m]
    result = tuple(blank(count, *shape) for shape in shapes)
    native.condition(kernel, strided(sets), result)
    return result


def assert_conditionals(kernel, sets, whiteners, d_variance, d_metric, d_errors):
    def densities(kernel):
        pairs = [(kernel.matrix(x, errors), y) for x, y, errors in zip(*sets, strict=True)]
        return np.array([log_density(k, y) - log_density(k[:-1, :-1], y[:-1]) for k, y in pairs])

    for i, (x, y, errors) in enumerate(zip(*sets, strict=True)):
        k = kernel.matrix(x, errors)
        assert_close(whiteners[i], np.linalg.inv(np.linalg.cholesky(k))[-1])
        of_neighbours = np.append(slopes_by_diagonal(k[:-1, :-1], y[:-1]), 0)
        assert_close(d_errors[i], slopes_by_diagonal(k, y) - of_neighbours)
    expected = kernel_slopes(densities, kernel)
    assert_close(d_variance, np.moveaxis(expected[0], -1, 0), 1e-6)
    assert_close(d_metric, np.moveaxis(expected[1], -1, 0), 1e-6)


@each_kernel
def test_condition_gives_each_responses_whitener_and_gradient(kernel, rng):
    sets = random_sets(3, 7, kernel.dimensions, rng)
    sets[0][0, 0] = 0  # a neighbour in the response's own place
    assert_conditionals(kernel, sets, *condition(kernel, sets))


@pytest.mark.parametrize(("count", "m"), [(0, 3), (1, 1), (7, 2), (8, 4), (9, 5), (17, 6), (2, 31)])
def test_condition_takes_any_number_of_sets_of_any_size(count, m, rng):
    sets = random_sets(count, m, 2, rng)
    assert_conditionals(PLANE, sets, *condition(PLANE, sets))


def test_a_set_that_is_not_positive_definite_spoils_only_its_own_row(rng):
    offsets, target, errors = random_sets(9, 5, 2, rng)
    sound = condition(PLANE, (offsets, target, errors))
    spoiled = condition(PLANE, (offsets, target, changed(errors, (3, 1), -9)))
    assert not np.isfinite(spoiled[0][3, -1])
    for found, expected in zip(spoiled, sound, strict=True):
        assert_close(np.delete(found, 3, axis=0), np.delete(expected, 3, axis=0), 0)


def test_sets_with_no_member_or_an_unknown_family_are_refused(rng):
    with refused():
        condition(PLANE, random_sets(2, 0, 2, rng))
    for family in UNKNOWN_FAMILIES:
        with refused():
            condition(PLANE._replace(families=ints(family)), random_sets(2, 3, 2, rng))
