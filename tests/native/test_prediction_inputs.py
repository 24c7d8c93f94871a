"""Coordinates and trend columns against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from native.checks import assert_close, blank, ints, refused, strided
from native.globe import GLOBE, SEASONS, dense_design, dense_points, random_inputs
from patchkrig.numerics import native
from patchkrig.numerics.calls import CYCLE


def embed(embedding, inputs, d=4):
    points = blank(len(inputs), d)
    native.embed(embedding, strided(inputs), points)
    return points


@pytest.mark.parametrize("n", [0, 1, 50])
def test_embed_puts_longitude_and_latitude_on_a_sphere_and_centres_the_rest(n, rng):
    inputs = random_inputs(n, rng)
    assert_close(embed(GLOBE, inputs), dense_points(inputs), 1e-13)


def test_embed_takes_flat_inputs_in_its_own_order_and_clips_them():
    flat, inputs = (
        (ints(), 0, ints(2, 0), np.array([1.0, 2]), np.zeros(2)),
        np.array([[5, 6, 7], [-1e300, 0, np.inf]]),
    )
    assert embed(flat, inputs, 2).tolist() == [[6, 3], [1e60, -1e60]]


def test_embed_takes_a_periodic_input_on_the_turn_of_its_centre():
    circle = ints(), 0, ints(0), np.array([250.0]), np.array([360.0])
    assert embed(circle, np.array([[-107.5], [252.5], [70], [430], [969]]), 1).ravel().tolist() == [
        2.5,
        2.5,
        -180,
        180,
        -1,
    ]


def test_embed_gives_one_place_the_same_bits_under_each_of_its_names():
    names = np.array(
        [[10, 0, 180], [10, 0, -180], [90, 0, 20], [90, 0, 77], [5, 0, -10], [5, 0, 710]]
    )
    points = embed(GLOBE, names.astype(float))
    assert_array_equal(points[::2], points[1::2])


@pytest.mark.parametrize(
    ("sphere", "flat", "d"),
    [((3, 0), 1, 4), ((2, -1), 1, 4), ((2,), 1, 4), ((2, 0), 3, 4), ((), 1, 4)],
)
def test_an_embedding_that_does_not_fit_its_arrays_is_refused(sphere, flat, d):
    with refused():
        embed((ints(*sphere), 1, ints(flat), np.zeros(1), np.zeros(1)), np.ones((1, 3)), d)


@pytest.mark.parametrize("n", [0, 1, 50])
def test_design_has_the_constant_then_the_slopes_then_the_waves(n, rng):
    points, inputs, result = rng.normal(size=(n, 4)), random_inputs(n, rng), blank(n, 9)
    native.design(strided(SEASONS), strided(points), strided(inputs), result)
    assert_close(result, dense_design(points, inputs))


def test_design_takes_several_cycles_and_no_constant(rng):
    points, result = rng.normal(size=(9, 2)), blank(9, 4)
    cycles = np.array([(1, 2 * np.pi, 1, 4, 0), (0, np.pi, 1, 1, 0)], CYCLE)
    native.design(
        (0, ints(), np.empty(0), np.empty(0), cycles, blank(0, 2)), points, points, result
    )
    x, y = points.T
    assert_close(result.T, [2 * np.cos(y), 2 * np.sin(y), np.cos(2 * x), np.sin(2 * x)])


@pytest.mark.parametrize(
    ("column", "coordinate", "harmonics", "p"),
    [
        (-1, 0, 1, 4),
        (4, 0, 1, 4),
        (0, 2, 1, 4),
        (0, 0, -1, 4),
        (0, 0, 2**62, 4),
        (0, 0, 1, 3),
        (0, 0, 1, 5),
    ],
)
def test_a_trend_that_does_not_fit_its_arrays_is_refused(column, coordinate, harmonics, p):
    cycles = np.array([(coordinate, 1, harmonics, 1, 0)], CYCLE)
    with refused():
        native.design(
            (1, ints(column), np.ones(1), np.ones(1), cycles, blank(0, 2)),
            np.eye(2),
            np.eye(2),
            blank(2, p),
        )


def test_design_puts_each_cycle_on_its_own_clock(rng):
    points, result = np.append(rng.normal(size=30), 0.5)[:, None], blank(31, 4)
    cycles = np.array([(0, 2 * np.pi, 1, 1, 3), (0, 2 * np.pi, 1, 1, 1)], CYCLE)
    changes, plain = np.array([[-np.inf, 1], [-0.2, 2], [0.5, 1], [-np.inf, 3]]), np.empty(0)
    native.design((0, ints(), plain, plain, cycles, changes), points, points, result)
    x = points[:, 0]
    assert_close(result.T[::2], np.cos([x + 1 + ((x >= -0.2) & (x < 0.5)), x + 3]))
    with refused():
        native.design((0, ints(), plain, plain, cycles, changes[:3]), points, points, result)
