"""Trees and stitches against versions that try every region, cut or point."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from native.checks import (
    assert_close,
    blank,
    blank_ints,
    bounds_of,
    changed,
    ints,
    refused,
    strided,
)
from native.trees import (
    Fronts,
    depths,
    fronts_of,
    paths,
    random_stitches,
    random_tree,
    regions_of,
    shares_of,
)
from patchkrig.geometry.tree import Tree
from patchkrig.numerics import native
from patchkrig.numerics.calls import SHARE

TREES = [(1, 2, 2), (2, 1, 1), (9, 2, 2), (12, 3, 2), (7, 4, 4), (40, 5, 5)]  # regions, D and r
HALVES = Tree(np.eye(1), np.eye(1), np.array([0.5]), np.array([[~0, ~1]]))


@pytest.fixture(params=TREES, ids=str)
def tree(request, rng):
    regions, d, r = request.param
    return random_tree(regions, d, rng, r)


@pytest.fixture
def points(tree, rng):
    return strided(rng.uniform(-2, 2, (200, tree.frame.shape[1])))


@pytest.fixture
def z(tree, points):
    return points @ tree.frame.T


@pytest.mark.parametrize(("n", "r", "d"), [(0, 2, 2), (1, 1, 1), (9, 2, 3), (30, 5, 5)])
def test_to_frame_has_the_bits_of_an_unfused_sum_in_order(n, r, d, rng):
    frame, points, z = rng.normal(size=(r, d)), rng.normal(size=(n, d)), blank(n, r)
    native.to_frame(strided(frame), strided(points), z)
    assert_array_equal(z, sum(points[:, [a]] * frame[:, a] for a in range(d)))


def grow_tree(z, size):
    """The tree, and the rows of each of its regions."""
    (n, r), moved, order = z.shape, z.copy(), np.arange(len(z))
    arrays, bounds = (blank(n, r), blank(n), blank_ints(n, 2)), blank_ints(n + 2)
    cuts = native.grow_tree(moved, order, size, *arrays, bounds)
    assert_array_equal(moved, z[order])
    assert bounds[[0, cuts + 1]].tolist() == [0, n]
    return Tree(np.eye(r), *(a[:cuts] for a in arrays)), np.split(order, bounds[1 : cuts + 1])


@pytest.mark.parametrize(
    ("n", "size"), [(0, 1), (1, 1), (2, 1), (8, 8), (9, 8), (21, 1), (150, 10)]
)
@pytest.mark.parametrize("r", [1, 2, 5])
def test_grow_tree_halves_the_points_across_an_axis_from_power_iteration(r, n, size, rng):
    z = rng.normal(size=(n, r))
    tree, members = grow_tree(z, size)
    assert [~node for node in paths(tree) if node < 0] == list(range(tree.regions))
    for node, path in paths(tree).items():
        rows = np.flatnonzero((depths(tree, path, z) > 0).all(axis=1))
        assert (len(rows) > size) == (node >= 0)
        if node < 0:
            assert_array_equal(members[~node], rows)
            continue
        scatter = np.atleast_2d(np.cov(z[rows].T))
        axis = np.linalg.matrix_power(scatter / scatter.max(), 48)[scatter.diagonal().argmax()]
        axis /= np.linalg.norm(axis)
        assert_close(tree.normals[node], axis)
        assert_close(tree.offsets[node], np.sort(z[rows] @ axis)[len(rows) // 2 - 1 :][:2].mean())


@pytest.mark.parametrize(("n", "r"), [(100, 3), (2_000, 40)], ids=["whole", "sampled"])
def test_grow_tree_cuts_a_long_cloud_across_its_principal_axis(n, r, rng):
    z = 1e3 + rng.normal(size=(n, r)) + rng.normal(0, 10, (n, 1)) * rng.normal(size=r)
    axis = np.linalg.eigh(np.cov(z.T))[1][:, -1]
    assert abs(grow_tree(z, n - 1)[0].normals[0] @ axis) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("heights", "offsets"),
    [
        ([0, 0, 1, 1, 1, 1, 2], [0.5]),
        ([0, 1, 1, 1, 1, 2, 2], [1.5]),
        ([0, 1, 1, 1 + 1e-12, 1 + 1e-12, 2, 2], [1.5]),
        ([3, 3, 3, 3, 3, 3, 3], []),
    ],
    ids=str,
)
def test_grow_tree_never_parts_ties(heights, offsets, rng):
    tree, _ = grow_tree(rng.permutation(heights).astype(float)[:, None], 6)
    assert_close(tree.offsets, offsets)


def test_locate_finds_the_region_whose_path_a_point_follows(tree, points, z):
    assert_array_equal(tree.locate(points), regions_of(tree, z))
    assert tree.locate(points[:0]).shape == (0,)


def test_a_point_on_a_cut_belongs_to_the_lower_side():
    points = np.array([[0.5], [np.nextafter(0.5, 1)]])
    assert HALVES.locate(points).tolist() == [0, 1]
    assert HALVES.router(np.zeros(2)).route(points).tolist() == [(0, 0, 1), (1, 1, 1)]


def test_sides_are_the_regions_just_below_and_above_a_cut(tree, z):
    for cut, (normal, offset) in enumerate(zip(tree.normals, tree.offsets, strict=True)):
        feet = z - np.outer(z @ normal - offset, normal)
        feet = feet[(depths(tree, paths(tree)[cut], feet) > 0).all(axis=1)]
        expected = [regions_of(tree, feet + step * normal) for step in (-1e-9, 1e-9)]
        assert_array_equal(tree.sides(np.full(len(feet), cut), feet).T, expected)


def test_within_says_whether_a_point_follows_the_path_to_a_cut(tree, z):
    for node, path in paths(tree).items():
        expected = (depths(tree, path, z) > 0).all(axis=1) & (node >= 0)
        assert_array_equal(tree.within(np.full(len(z), node), z), expected)


def test_nearest_cuts_are_the_nearest_on_each_points_path(tree, z):
    every, heights = paths(tree), z @ tree.normals.T - tree.offsets
    expected = [
        min(((cut, row[cut]) for cut in every[~k]), key=lambda x: abs(x[1]), default=(0, np.inf))
        for row, k in zip(heights, regions_of(tree, z), strict=True)
    ]
    np.testing.assert_allclose(np.transpose(tree.nearest_cuts(z)), expected, atol=1e-12)


@pytest.mark.parametrize("width", [0.2, 5])
def test_route_lists_every_share_by_region_and_then_by_query(tree, points, width, rng):
    router = tree.router(width * rng.uniform(0.1, 1, tree.regions))
    for n in (0, 1, 3, 200):  # a short list is sorted in several passes
        expected, found = shares_of(router, points[:n]), router.route(points[:n])
        assert_array_equal([found["region"], found["query"]], expected.nonzero())
        assert_close(found["share"], expected[expected > 0])


def test_route_only_counts_the_shares_if_it_lacks_room():
    room = np.zeros(3, SHARE)
    assert native.route(HALVES.router(np.ones(2)), np.array([[0.4], [0.6]]), room) == 4
    assert not room["share"].any()


@pytest.mark.parametrize("child", [0, 1, ~2, -(2**63)])
def test_a_child_that_is_no_region_and_no_later_cut_is_refused(child):
    tree, z = replace(HALVES, children=np.array([[~0, child]])), np.ones((1, 1))
    router = replace(HALVES.router(np.ones(2)), tree=tree)
    for walk in (tree.locate, tree.nearest_cuts, router.route):
        with refused():
            walk(z)
    with refused():
        tree.sides(ints(0), z)
    with refused():
        tree.within(ints(1), z)
    with refused():
        link_fronts(tree, ints(0, 1), np.array([[0, 1]]), 9)


def test_a_cut_out_of_range_and_a_region_size_of_zero_are_refused():
    for cut in (-1, 1):
        with refused():
            HALVES.sides(ints(cut), np.ones((1, 1)))
    with refused():
        grow_tree(np.eye(2), 0)


def k_means(points, count, rounds):
    if count >= len(points):
        return np.resize(points, (count, points.shape[1]))
    centres = points[(2 * np.arange(count) + 1) * len(points) // max(2 * count, 1)]
    for _ in range(rounds if count else 0):
        nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
        for c in set(nearest):
            centres[c] = points[nearest == c].mean(axis=0)
    return centres


@pytest.mark.parametrize("rounds", [0, 1, 8])
@pytest.mark.parametrize("r", [1, 2, 5])
def test_cluster_boundaries_runs_k_means_on_each_boundarys_feet(r, rounds, rng):
    sizes, counts = [30, 0, 5, 1, 3, 4, 9], [4, 0, 0, 1, 7, 4, 1]
    z, members, heights = rng.normal(size=(60, r)), rng.permutation(60)[:52], rng.normal(size=52)
    normals, bounds, centres = rng.normal(size=(7, r)), bounds_of(sizes), blank(17, r)
    native.cluster_boundaries(
        strided(z), members, heights, normals, bounds, bounds_of(counts), rounds, centres
    )
    feet = np.split(z[members] - heights[:, None] * normals.repeat(sizes, axis=0), bounds[1:-1])
    assert_close(centres, np.vstack(list(map(k_means, feet, counts, [rounds] * 7))))


@pytest.mark.parametrize(
    ("member", "stop", "centres"), [(-1, 2, 1), (2, 2, 1), (1, 3, 1), (1, 0, 1), (1, 2, 2)]
)
def test_a_boundary_with_no_points_or_an_index_out_of_range_is_refused(member, stop, centres):
    boundary = ints(0, member), np.ones(2), np.ones((1, 2)), ints(0, stop), ints(0, centres)
    with refused():
        native.cluster_boundaries(np.eye(2), *boundary, 1, blank(1, 2))


@pytest.mark.parametrize(("count", "r"), [(0, 2), (1, 1), (20, 2), (20, 5)])
def test_clearances_reach_the_nearest_site_of_either_region(count, r, rng):
    sizes, result = [1, 9, 4, 17], blank(count)
    z, homes = rng.normal(size=(31, r)), np.repeat(range(4), sizes)
    stitches, pairs = rng.normal(size=(count, r)), rng.integers(4, size=(count, 2))
    native.clearances(stitches, strided(pairs), strided(z), bounds_of(sizes), result)
    distances = np.linalg.norm(stitches[:, None] - z, axis=2)
    beside = (pairs[:, :, None] == homes).any(axis=1)
    assert_close(result, np.where(beside, distances, np.inf).min(axis=1))


@pytest.mark.parametrize(("region", "stop"), [(-1, 2), (2, 2), (1, 3)])
def test_a_stitch_beside_a_region_out_of_range_is_refused(region, stop):
    with refused():
        pairs = np.array([[0, region]])
        native.clearances(np.ones((1, 2)), pairs, np.eye(2), ints(0, 1, stop), blank(1))


def link_fronts(tree, cut_starts, pairs, room):
    nodes, stitches = 2 * tree.regions - 1, blank_ints(room)
    fronts = Fronts(*map(blank_ints, [nodes, nodes, nodes + 1, room]))
    return native.link_fronts(tree, cut_starts, pairs, fronts, stitches), fronts, stitches


def test_link_fronts_puts_a_stitch_on_the_rim_of_each_node_with_one_of_its_regions(tree, rng):
    cut_starts, pairs = random_stitches(tree, rng.integers(4, size=tree.regions - 1), rng)
    expected, expected_stitches = fronts_of(tree, cut_starts, pairs)
    for room in (len(expected_stitches), len(expected_stitches) // 2):
        entries, fronts, stitches = link_fronts(tree, cut_starts, pairs, room)
        assert entries == len(expected_stitches)
        np.testing.assert_equal(fronts, expected._replace(positions=expected.positions[:room]))
        assert_array_equal(stitches, expected_stitches[:room])


@pytest.mark.parametrize(("cut", "start"), [(0, -1), (1, 2), (0, 2)])
def test_a_cut_with_stitches_out_of_range_is_refused(cut, start):
    with refused():
        link_fronts(HALVES, changed(ints(0, 1), cut, start), np.array([[0, 1]]), 9)
