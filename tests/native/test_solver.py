"""The sweep's steps against dense normal densities and the stitches' whole system."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from native.checks import (
    assert_close,
    blank,
    changed,
    ints,
    lower_only,
    positive_definite,
    refused,
    strided,
)
from native.formulas import (
    KERNELS,
    PLANE,
    each_kernel,
    integrated,
    kernel_slopes,
    log_scale,
    slope,
)
from native.nodes import end_to_end, random_fronts, random_moments, random_nodes, room, run
from native.trees import Fronts
from patchkrig.numerics import native
from patchkrig.numerics.calls import NotPositiveDefiniteError

each_prior = pytest.mark.parametrize("nested", [True, False], ids=["nested", "paper"])
# The stitches on each cut. The last has fronts and rims beyond SMALL_TRIANGLE.
each_tree = pytest.mark.parametrize(
    "counts", [[], [0], [1], [5, 0, 17, 8, 1, 9], [200, 3, 2]], ids=str
)


def dense_potential(nodes, k, floors):
    """The density of a node's front and sites, over that of the points that are given."""
    fronts, (amplitude, stretch, _) = nodes.fronts, nodes.scales[k]
    front, floors = run(fronts.starts, k, nodes.front_points, floors)
    points, values, errors = run(nodes.sites[0], k, *nodes.sites[1:])
    kernel = nodes.kernel.scaled(amplitude, stretch)
    c = kernel.matrix(np.vstack([points, front]), np.r_[errors, floors])
    of_v = block_diag(values, np.eye(len(front)))
    given = fronts.rims[k] if nodes.nested else 0 if fronts.spans[k] == 1 else len(front)
    rows = slice(len(points), len(points) + given)
    matrix = of_v.T @ np.linalg.solve(c, of_v)
    matrix -= of_v[rows].T @ np.linalg.solve(c[rows, rows], of_v[rows])
    return matrix, log_scale(c) - log_scale(c[rows, rows])


def floors_of(nodes):
    return nodes.floor * nodes.scales[:, 0].repeat(np.diff(nodes.fronts.starts))


def potentials(nodes):
    orders = nodes.sites[2].shape[1] + np.diff(nodes.fronts.starts)
    result, log_scales = room(orders**2), blank(len(orders))
    native.potentials(strided(nodes), result, log_scales)
    return [result.at(k, n, n) for k, n in enumerate(orders)], log_scales


def assert_potentials(nodes):
    for k, (matrix, scale) in enumerate(zip(*potentials(nodes), strict=True)):
        expected = dense_potential(nodes, k, floors_of(nodes))
        assert_close(np.tril(matrix), np.tril(expected[0]))
        assert_close(scale, expected[1])


@each_prior
@each_kernel
def test_potentials_are_each_nodes_conditional_density(kernel, nested, rng):
    assert_potentials(random_nodes(kernel, [7, 0, 9, 1], [1, 8, 17, 0, 30], 3, nested, rng))


@each_tree
def test_potentials_take_fronts_of_any_length(counts, rng):
    assert_potentials(random_nodes(PLANE, counts, [5], 1, True, rng))


def random_system(counts, q, rng):
    """Fronts, and for each node its rows in [q columns; every stitch] and a potential on them."""
    fronts, stitches = random_fronts(counts, rng)
    rows = [np.r_[:q, q + front] for front in np.split(stitches, fronts.starts[1:-1])]
    return fronts, rows, [positive_definite(len(each), rng) for each in rows]


def subtree_precision(fronts, rows, matrices, k):
    """The sum of the potentials in a node's subtree, on its own rows and then all the others."""
    below = range(k, k + fronts.spans[k])
    total = np.zeros((np.concatenate(rows).max() + 1,) * 2)
    for j in below:
        total[np.ix_(rows[j], rows[j])] += matrices[j]
    order = np.r_[rows[k], np.setdiff1d(np.concatenate([rows[j] for j in below]), rows[k])]
    return total[np.ix_(order, order)]


def dense_step(fronts, rows, matrices, q, k):
    """A node's message, its conditional [gain, root], and its log scale."""
    total = integrated(subtree_precision(fronts, rows, matrices, k), len(rows[k]))[0]
    kept = q + fronts.rims[k]
    message, gain, _ = integrated(total, kept)
    root = np.tril(np.linalg.inv(np.linalg.cholesky(total[kept:, kept:])))
    return message, np.hstack([gain, root]), log_scale(total[kept:, kept:])


def eliminate(fronts, q, matrices):
    lengths, messages = np.diff(fronts.starts), end_to_end(list(map(lower_only, matrices)))
    conditionals, log_scales = room((lengths - fronts.rims) * (q + lengths)), np.ones(len(lengths))
    native.eliminate(strided(fronts), q, messages, log_scales, conditionals)
    return messages, conditionals, log_scales - 1


@each_tree
@pytest.mark.parametrize("q", [1, 4])
def test_eliminate_integrates_out_every_stitch_below_each_node(counts, q, rng):
    fronts, rows, matrices = random_system(counts, q, rng)
    messages, conditionals, log_scales = eliminate(fronts, q, matrices)
    for k, n in enumerate(map(len, rows)):
        message, conditional, scale = dense_step(fronts, rows, matrices, q, k)
        kept = len(message)
        assert_close(np.tril(messages.at(k, n, n)[:kept, :kept]), np.tril(message))
        assert_close(conditionals.flat(k), conditional.ravel())
        assert_close(log_scales[k], scale)


def test_eliminate_leaves_out_children_that_are_not_among_the_nodes(rng):
    cut = Fronts(ints(3), ints(2), ints(0, 5), ints(7, 9, -1, -1, -1))
    matrix = positive_definite(6, rng)
    message = eliminate(cut, 1, [matrix])[0].at(0, 6, 6)[:3, :3]
    assert_close(np.tril(message), np.tril(integrated(matrix, 3)[0]))


@each_tree
@pytest.mark.parametrize("q", [1, 4])
def test_extend_gives_the_whole_systems_posterior_on_each_front(counts, q, rng):
    fronts, rows, matrices = random_system(counts, q, rng)
    conditionals = [dense_step(fronts, rows, matrices, q, k)[1] for k in range(len(rows))]
    moments = room([(len(each) - q) * len(each) for each in rows])
    native.extend(strided(fronts), q, end_to_end(conditionals), moments)
    _, mean, covariance = integrated(subtree_precision(fronts, rows, matrices, 0), q)
    for k, b in enumerate(fronts.rims):
        front = rows[k][q:] - q
        found, expected = moments.at(k, len(front), len(rows[k])), covariance[np.ix_(front, front)]
        assert_close(found[:, :q], mean[front])
        assert_close(np.tril(found[:, q:]), np.tril(expected))
        assert_close(found[:b, q : q + b], expected[:b, :b])


def add_node_gradients(nodes, moments, residual):
    """The sums start at 1, to show that they are added to."""
    gradient = np.ones_like(nodes.kernel.variances), np.ones_like(nodes.kernel.metrics)
    d_floors, d_errors = blank(len(nodes.front_points)), blank(len(nodes.sites[3]))
    packed = end_to_end([np.hstack([mean, lower_only(sigma)]) for mean, sigma in moments])
    native.add_node_gradients(strided(nodes), packed, residual, gradient, d_floors, d_errors)
    return gradient[0] - 1, gradient[1] - 1, d_floors, d_errors


def assert_node_gradients(nodes, rng):
    *sites, errors = nodes.sites
    residual, floors = np.r_[1, rng.normal(size=sites[2].shape[1] - 1)], floors_of(nodes)
    moments = random_moments(nodes.fronts, len(residual), rng)

    def expected_density(kernel=nodes.kernel, floors=floors, errors=errors):
        moved, total = nodes._replace(kernel=kernel, sites=(*sites, errors)), 0
        for k, (mean, sigma) in enumerate(moments):
            (matrix, scale), q = dense_potential(moved, k, floors), len(residual)
            v = np.r_[residual, mean @ residual]
            total += scale - 0.5 * (v @ matrix @ v + np.sum(matrix[q:, q:] * sigma))
        return total

    d_variance, d_metric, d_floors, d_errors = add_node_gradients(nodes, moments, residual)
    expected = kernel_slopes(expected_density, nodes.kernel)
    assert_close(d_variance, expected[0], 1e-6)
    assert_close(d_metric, expected[1], 1e-6)
    a, b = floors * rng.normal(size=len(floors)), errors * rng.normal(size=len(errors))
    assert_close(d_floors @ a, slope(lambda h: expected_density(floors=floors + h * a)), 1e-6)
    assert_close(d_errors @ b, slope(lambda h: expected_density(errors=errors + h * b)), 1e-6)


@each_prior
@each_kernel
def test_add_node_gradients_match_differences_of_the_expected_log_density(kernel, nested, rng):
    assert_node_gradients(random_nodes(kernel, [6, 3], [1, 17, 8], 3, nested, rng), rng)


@pytest.mark.parametrize(("counts", "size"), [([], 1), ([0, 2], 3), ([70], 130)], ids=str)
def test_add_node_gradients_take_fronts_of_any_length(counts, size, rng):
    assert_node_gradients(
        random_nodes(KERNELS["exponential"], counts, [size, 1], 1, True, rng), rng
    )


@pytest.mark.parametrize("entry", [-9, 99])
@pytest.mark.parametrize("member", ["rims", "starts", "positions"])
def test_a_front_with_an_index_out_of_range_is_refused(member, entry, rng):
    fronts, _, matrices = random_system([3], 1, rng)
    _, conditionals, log_scales = eliminate(fronts, 1, matrices)
    wrong = fronts._replace(**{member: changed(getattr(fronts, member), -1, entry)})
    with refused():
        native.eliminate(
            wrong, 1, end_to_end(matrices), log_scales, room(np.diff(conditionals.starts))
        )
    with refused():
        native.extend(wrong, 1, conditionals, room([12, 12, 12]))


def test_a_system_that_is_not_positive_definite_is_an_error(rng):
    fronts, _, matrices = random_system([3], 1, rng)
    with pytest.raises(NotPositiveDefiniteError):
        eliminate(fronts, 1, [-matrix for matrix in matrices])


@pytest.mark.parametrize(
    ("damage", "error"),
    [
        (lambda nodes: {"floor": -99}, NotPositiveDefiniteError),
        (lambda nodes: {"kernel": PLANE._replace(families=ints(99))}, ValueError),
        (lambda nodes: {"sites": (2 * nodes.sites[0], *nodes.sites[1:])}, ValueError),
        (lambda nodes: {"fronts": nodes.fronts._replace(rims=ints(0, 3, 99))}, ValueError),
    ],
    ids=["floor", "family", "sites", "rim"],
)
def test_nodes_that_have_no_density_are_an_error(damage, error, rng):
    nodes = random_nodes(PLANE, [3], [4], 1, True, rng)
    nodes = nodes._replace(**damage(nodes))
    with pytest.raises(error):
        potentials(nodes)
    with pytest.raises(error):
        add_node_gradients(nodes, random_moments(nodes.fronts, 1, rng), np.ones(1))
