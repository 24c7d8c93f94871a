"""What the tree, the stitches and the halos guarantee."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import dense
import patchkrig
from patchkrig import InputError, Matern
from patchkrig.geometry.patchwork import build_patchwork
from patchkrig.geometry.stitches import Stitching
from patchkrig.process.sites import merge_replicates

KERNEL = Matern(0.5, 1.0, 1.0)


def fixed(X, y=None, **options):
    y = np.sin(X.sum(axis=1)) if y is None else y
    return patchkrig.fit(X, y, **{"kernel": KERNEL, "noise": 0.1, "optimize": False} | options)


def cloud(n, d):
    return np.random.default_rng(d).uniform(0, 2, (n, d))


@pytest.mark.parametrize("d", [1, 2, 3, 5])
@pytest.mark.parametrize("placement", ["even", "random"])
def test_stitches_lie_between_their_two_regions(d, placement):
    model = fixed(cloud(800, d), region_size=50, stitches=4, placement=placement)
    points, pairs = model.stitches.points, model.stitches.regions
    nudges = 1e-9 * np.random.default_rng(0).normal(size=(30, 1, d))
    around = np.array([model.region_of(points + nudge) for nudge in nudges])
    assert_array_equal(np.c_[around.min(axis=0), around.max(axis=0)], pairs)
    assert set(np.unique(pairs, axis=0, return_counts=True)[1]) == {4 if d > 1 else 1}
    assert len(np.unique(points, axis=0)) == len(points)


def test_every_boundary_in_the_plane_is_stitched_even_across_a_hole():
    X = cloud(3000, 2)
    model = fixed(X[np.hypot(*(X - 1).T) > 0.5], region_size=50, stitches=1)
    axis = np.linspace(0.01, 1.99, 600)
    regions = model.region_of(np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)).reshape(
        600, 600
    )
    touching = np.sort(np.c_[regions[1:].ravel(), regions[:-1].ravel()], axis=1)
    pairs, pixels = np.unique(touching[touching[:, 0] < touching[:, 1]], axis=0, return_counts=True)
    assert {*map(tuple, pairs[pixels > 3])} <= {*map(tuple, model.stitches.regions)}


@pytest.mark.parametrize("d", [2, 6])
def test_the_budget_is_the_mean_rim(d):
    facts = fixed(cloud(3200, d), region_size=100, stitch_budget=20).summary()
    assert 2 * facts["stitches"] / facts["regions"] == pytest.approx(20, rel=0.03)


def test_fronts_are_thinned_to_the_cap():
    sites, *_ = merge_replicates(cloud(8000, 6), np.ones((8000, 1)), np.zeros(8000))
    free, capped = (
        build_patchwork(sites, np.eye(6), 64, Stitching(None, 30, 1, cap)).nodes.fronts.max()
        for cap in (9999, 150)
    )
    assert capped < 1.15 * 150 < free / 1.5


def test_a_lattice_splits_evenly_and_a_point_keeps_its_region_alone():
    X = np.stack(np.meshgrid(np.arange(40), np.arange(40)), -1).reshape(-1, 2) * 0.1
    model = fixed(X, region_size=60)
    regions = model.region_of(X)
    assert 20 <= np.bincount(regions).min() <= np.bincount(regions).max() <= 60
    assert_array_equal([model.region_of(X[i : i + 1])[0] for i in range(len(X))], regions)


def test_one_stitch_a_cut_is_exact_for_the_exponential_kernel_on_a_line():
    X, queries = cloud(500, 1), np.linspace(-1, 3, 300)[:, None]
    prediction = fixed(X, region_size=20, trend="none").predict(queries)
    exact = dense.exact(KERNEL, 0.1, X, np.sin(X[:, 0]), queries)
    assert_allclose([prediction.mean, prediction.variance], exact, atol=1e-5)


def test_a_halo_brings_many_dimensions_closer_to_the_exact_gp():
    X = cloud(1800, 6)
    y = dense.draw(KERNEL, X, 0.1, np.random.default_rng(0))
    mean, _ = dense.exact(KERNEL, 0.1, X[:1600], y[:1600], X[1600:])
    models = (fixed(X[:1600], y[:1600], region_size=100, halo=h, trend="none") for h in (0, 300))
    without, with_halo = (np.mean((m.predict(X[1600:]).mean - mean) ** 2) for m in models)
    assert with_halo < without / 4


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((200, 101), {}, "101 inputs, over the limit of 100"),
        ((30_000, 2), {"region_size": 20_000}, "15,... points .* lower region_size"),
        (
            (8000, 20),
            {"region_size": 50, "stitches": 100},
            "over the limit of 12,000: use stitch_b",
        ),
    ],
)
def test_excess_is_refused_with_the_estimate_and_the_remedy(shape, options, message):
    X = cloud(*shape)
    with pytest.raises(InputError, match=message):
        patchkrig.fit(X, X[:, 0], **options)


def test_on_the_sphere_stitches_are_even_along_every_boundary_even_far_from_data():
    rng = np.random.default_rng(0)
    X = rng.uniform([-180, -50], [180, 50], (3000, 2))
    X = X[np.abs(X[:, 0]) > 40]  # an empty ocean, and empty poles
    options = {"kernel": Matern(0.5, 1.0, 2000.0), "noise": 0.1, "optimize": False}
    model = patchkrig.fit(X, np.sin(X[:, 1] / 20), geographic=(0, 1), region_size=200, **options)
    lon, lat = np.meshgrid(np.arange(-180, 180, 0.5), np.arange(-89.75, 90, 0.5))
    grid = np.c_[lon.ravel(), lat.ravel()]
    regions = model.region_of(grid).reshape(lon.shape)
    on_boundary = grid[(regions != np.roll(regions, 1, axis=1)).ravel()]
    embed = model._predictor.coordinates.embed
    stitches = KDTree(embed(model.stitches.points))
    spacing = np.median(stitches.query(stitches.data, 2)[0][:, 1])
    assert stitches.query(embed(on_boundary))[0].max() < 2 * spacing
