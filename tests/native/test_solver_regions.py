"""Regions' blobs against dense inverses, and their sites left out against kriging without them."""

import numpy as np
import pytest

from native.checks import assert_close, blank, blank_ints, ints, refused, strided
from native.formulas import PLANE, each_kernel
from native.nodes import end_to_end, random_moments, random_nodes, random_runs, room, run
from native.regions import Region, random_trend
from patchkrig.errors import ModelFileError
from patchkrig.numerics import native
from patchkrig.numerics.calls import NotPositiveDefiniteError

NOISE = 0.3


class Problem:
    """Random regions, with everything that `factor_regions` takes."""

    def __init__(self, kernel, counts, sizes, halo_sizes, p, rng):
        self.nodes = nodes = random_nodes(kernel, counts, sizes, 1 + p, True, rng)
        self.halos = random_runs(nodes.fronts, halo_sizes, kernel.dimensions, 1 + p, rng)
        self.clearance, self.trend = rng.random(len(nodes.front_points)), random_trend(p, rng)
        self.moments = random_moments(nodes.fronts, 1 + p, rng)
        self.places = np.flatnonzero(nodes.fronts.spans == 1)

    def region(self, k, with_halo=True, with_rim=True):
        nodes, (mean, sigma) = self.nodes, self.moments[k]
        amplitude, stretch, noise = nodes.scales[k]
        front, clearance = run(nodes.fronts.starts, k, nodes.front_points, self.clearance)
        parts = [run(nodes.sites[0], k, *nodes.sites[1:])]
        parts += [run(self.halos[0], k, *self.halos[1:])] * with_halo
        parts += [(front, mean, np.full(len(front), nodes.floor * amplitude))] * with_rim
        points, values, errors = map(np.concatenate, zip(*parts, strict=True))
        values[:, 0] -= values[:, 1:] @ self.trend[0]
        rim = (sigma, clearance) if with_rim else (sigma[:0, :0], clearance[:0])
        return Region(nodes.kernel, points, values, errors, *rim, NOISE * noise, amplitude, stretch)

    def rooms(self, single, places):
        nodes = range(len(self.moments))
        return room([len(self.region(k).blob(single)) if k in places else 0 for k in nodes])

    def factor(self, doubles, singles, group_size=0, by_halo=False):
        """Returns what was left out, and its groups. They are compact along the first axis."""
        sites, frame = len(self.nodes.sites[3]), np.eye(1, self.nodes.kernel.dimensions)
        result, groups = blank(sites, 4), blank_ints(sites)
        moments = end_to_end(list(map(np.hstack, self.moments)))
        regions = strided((self.nodes, self.halos, self.clearance, NOISE, moments, self.trend))
        native.factor_regions(
            regions, doubles, singles, (frame, group_size, by_halo, result, groups)
        )
        return result, groups

    def leave_out(self, group_size, by_halo):
        return self.factor(
            self.rooms(False, self.places), self.rooms(True, []), group_size, by_halo
        )


def assert_blobs(problem):
    doubles, singles = (problem.rooms(single, problem.places) for single in (False, True))
    problem.factor(doubles, singles)
    for k in problem.places:
        assert_close(doubles.flat(k), problem.region(k).blob(False))
        start, panels = problem.region(k).blob_parts(True)
        assert_close(singles.flat(k)[: len(start)], start)
        assert_close(singles.flat(k)[len(start) :].view(np.float32), panels.view(np.float32), 1e-6)


@each_kernel
def test_factor_regions_writes_each_blob_in_both_precisions(kernel, rng):
    assert_blobs(Problem(kernel, [17, 3, 8], [1, 9, 20, 16], [0, 5], 2, rng))


@pytest.mark.parametrize(
    ("counts", "size", "p"), [([], 1, 0), ([], 16, 1), ([1], 7, 0), ([16], 16, 9), ([33], 170, 1)]
)
def test_factor_regions_takes_regions_of_any_size(counts, size, p, rng):
    assert_blobs(Problem(PLANE, counts, [size, 1], [0], p, rng))


def test_factor_regions_skips_a_region_that_has_no_room(rng):
    problem = Problem(PLANE, [3], [4], [2], 1, rng)
    doubles = problem.rooms(False, [2])
    result, _ = problem.factor(doubles, problem.rooms(True, []), group_size=2)
    assert_close(doubles.values, problem.region(2).blob(False))
    assert np.isnan(result).all(axis=1).tolist() == [True] * 4 + [False] * 4


@pytest.mark.parametrize("by_halo", [True, False], ids=["by_halo", "by_rim"])
@pytest.mark.parametrize(("group_size", "p"), [(1, 1), (5, 0), (99, 3)])
def test_factor_regions_leaves_sites_out_through_the_halo_or_the_rim(group_size, p, by_halo, rng):
    problem = Problem(PLANE, [9, 4], [19, 1, 8], [7, 3, 0], p, rng)
    left_out = problem.leave_out(group_size, by_halo)
    for k in problem.places:
        region = problem.region(k, with_halo=by_halo, with_rim=not by_halo)
        inverse = np.linalg.inv(region.kernel.matrix(region.points, region.errors))
        weights, on_rim = inverse @ region.values, inverse[:, region.data :]
        alpha, a = weights[:, 0], weights[:, 1:]
        precision = inverse - on_rim @ region.sigma @ on_rim.T - a @ problem.trend[1:] @ a.T
        result, groups = run(problem.nodes.sites[0], k, *left_out)
        for label in range(groups.max() + 1):
            rows = np.flatnonzero(groups == label)
            q = precision[np.ix_(rows, rows)]
            assert 0 < len(rows) <= group_size
            assert_close(result[rows, :2].T, [alpha[rows], np.ones(len(rows))] / q.diagonal())
            together = np.linalg.solve(q, alpha[rows]), np.linalg.inv(q).diagonal()
            assert_close(result[rows, 2:].T, together)
        assert (np.diff(groups[np.argsort(region.points[: len(groups), 0])], prepend=0) >= 0).all()


def test_factor_regions_leaves_a_group_out_as_universal_kriging_without_it_would(rng):
    problem = Problem(PLANE, [], [24], [0], 2, rng)
    (_, points, values, errors), kernel = problem.nodes.sites, problem.region(0).kernel
    k, y, design = kernel.matrix(points, errors), values[:, 0], values[:, 1:]
    uncertainty = np.linalg.inv(design.T @ np.linalg.solve(k, design))
    problem.trend = np.vstack([uncertainty @ design.T @ np.linalg.solve(k, y), uncertainty])
    result, groups = problem.leave_out(6, by_halo=False)
    assert np.bincount(groups).tolist() == [6] * 4

    bordered = np.block([[k, design], [design.T, np.zeros((2, 2))]])
    out, kept = np.flatnonzero(groups == 1), np.r_[np.flatnonzero(groups != 1), 24, 25]
    cross = bordered[np.ix_(kept, out)]
    weights = np.linalg.solve(bordered[np.ix_(kept, kept)], cross)
    assert_close(result[out, 2], y[out] - y[kept[:-2]] @ weights[:-2])
    assert_close(result[out, 3], k[out, out] - (weights * cross).sum(axis=0))


def test_a_group_whose_precision_is_not_positive_definite_has_nan_in_its_own_columns(rng):
    problem = Problem(PLANE, [], [6], [0], 1, rng)
    problem.trend[1:] = 1e6
    result, _ = problem.leave_out(6, by_halo=True)
    assert np.isnan(result).tolist() == [[False, False, True, True]] * 6
    assert (result[:, 1] > 0).all()


def test_a_region_with_a_wrong_room_or_no_factor_is_an_error(rng):
    problem = Problem(PLANE, [], [6], [2], 1, rng)
    doubles, none = problem.rooms(False, [0]), room([0])
    with pytest.raises(ModelFileError):
        problem.factor(room([len(doubles.values) - 1]), none)
    with refused():
        problem.factor(doubles._replace(starts=doubles.starts + ints(0, 1)), none)
    problem.halos[3][-1] = -99
    with pytest.raises(NotPositiveDefiniteError):
        problem.factor(doubles, none)
