"""The likelihoods of blocks and of conditioning sets, against dense normal densities."""

import numpy as np
import pytest

from native.checks import assert_close, blank, bounds_of, changed, ints, refused, strided
from native.formulas import (
    KERNELS,
    PLANE,
    UNKNOWN_FAMILIES,
    each_kernel,
    kernel_slopes,
    log_density,
    log_scale,
    random_observations,
    slopes_by_diagonal,
)
from patchkrig.numerics import native
from patchkrig.numerics.calls import NotPositiveDefiniteError


def random_blocks(sizes, d, columns, rng):
    return bounds_of(sizes), *random_observations(sum(sizes), d, columns, rng)


def dense_blocks(kernel, blocks):
    """Each one's covariance and values."""
    bounds, points, values, errors = blocks
    runs = map(slice, bounds[:-1], bounds[1:])
    return [(kernel.matrix(points[run], errors[run]), values[run]) for run in runs]


def block_likelihoods(kernel, blocks):
    """The sums start at 1, to show that they are added to."""
    gram, log_scales = np.ones((blocks[2].shape[1],) * 2), blank(len(blocks[0]) - 1)
    native.block_likelihoods(kernel, strided(blocks), gram, log_scales)
    return gram - 1, log_scales


def block_gradients(kernel, blocks):
    gram, log_scales = np.ones((blocks[2].shape[1],) * 2), blank(len(blocks[0]) - 1)
    gradient = np.ones_like(kernel.variances), np.ones_like(kernel.metrics)
    d_errors = blank(len(blocks[3]))
    native.block_gradients(kernel, strided(blocks), gram, log_scales, gradient, d_errors)
    return gram - 1, log_scales, gradient[0] - 1, gradient[1] - 1, d_errors


def assert_likelihoods(kernel, blocks, gram, log_scales):
    dense = dense_blocks(kernel, blocks)
    assert_close(gram, sum(values.T @ np.linalg.solve(k, values) for k, values in dense))
    assert_close(log_scales, [log_scale(k) for k, _ in dense])


def assert_gradients(kernel, blocks, d_variance, d_metric, d_errors):
    def density(kernel):
        return sum(log_density(k, values[:, 0]) for k, values in dense_blocks(kernel, blocks))

    expected = kernel_slopes(density, kernel)
    assert_close(d_variance, expected[0], 1e-6)
    assert_close(d_metric, expected[1], 1e-6)
    slopes = [slopes_by_diagonal(k, values[:, 0]) for k, values in dense_blocks(kernel, blocks)]
    assert_close(d_errors, np.concatenate(slopes))


@each_kernel
def test_block_likelihoods_give_the_gram_matrix_and_the_determinants(kernel, rng):
    blocks = random_blocks([3, 0, 1, 6, 7, 8, 9, 16, 17, 33], kernel.dimensions, 3, rng)
    assert_likelihoods(kernel, blocks, *block_likelihoods(kernel, blocks))


@pytest.mark.parametrize(("n", "columns"), [(20, 1), (20, 16), (20, 17), (193, 2), (263, 5)])
def test_block_likelihoods_take_large_blocks_and_many_columns(n, columns, rng):
    blocks = random_blocks([n], 2, columns, rng)
    assert_likelihoods(PLANE, blocks, *block_likelihoods(PLANE, blocks))


@each_kernel
def test_block_gradients_match_finite_differences(kernel, rng):
    blocks = random_blocks([2, 0, 1, 8, 17], kernel.dimensions, 3, rng)
    blocks[1][-1] = blocks[1][-2]  # the exponential has no slope at a distance of 0
    gram, log_scales, *slopes = block_gradients(kernel, blocks)
    assert_likelihoods(kernel, blocks, gram, log_scales)
    assert_gradients(kernel, blocks, *slopes)


def test_block_gradients_take_a_large_block(rng):
    kernel, blocks = KERNELS["exponential"], random_blocks([263], 1, 1, rng)
    assert_gradients(kernel, blocks, *block_gradients(kernel, blocks)[2:])


@pytest.mark.parametrize("call", [block_likelihoods, block_gradients])
def test_bad_blocks_are_refused(call, rng):
    bounds, points, values, errors = random_blocks([4, 5], 2, 1, rng)
    for wrong in [ints(-1, 4, 9), ints(0, 4, 10), ints(0, 5, 4)]:
        with refused():
            call(PLANE, (wrong, points, values, errors))
    for family in UNKNOWN_FAMILIES:
        with refused():
            call(PLANE._replace(families=ints(family)), (bounds, points, values, errors))
    with pytest.raises(NotPositiveDefiniteError):
        call(PLANE, (bounds, points, values, changed(errors, -1, -9)))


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
