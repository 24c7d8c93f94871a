"""Random nodes of a tree with their data, as the solver takes them."""

from typing import NamedTuple

import numpy as np

from native.checks import blank, bounds_of, changed, positive_definite
from native.formulas import Kernel, random_observations
from native.trees import Fronts, fronts_of, random_stitches, random_tree
from patchkrig.numerics.matrices import Matrices


class Nodes(NamedTuple):
    fronts: Fronts
    front_points: np.ndarray
    sites: tuple
    scales: np.ndarray
    kernel: Kernel
    floor: float
    nested: bool


def random_fronts(counts, rng):
    tree = random_tree(len(counts) + 1, 2, rng)
    return fronts_of(tree, *random_stitches(tree, counts, rng))


def random_runs(fronts, sizes, d, q, rng):
    """So many observations in each region, the sizes being used in turn."""
    counts = changed(
        0 * fronts.spans, fronts.spans == 1, np.resize(sizes, (fronts.spans == 1).sum())
    )
    return bounds_of(counts), *random_observations(counts.sum(), d, q, rng)


def random_nodes(kernel, counts, sizes, q, nested, rng):
    (fronts, stitches), d = random_fronts(counts, rng), kernel.dimensions
    points, sites = rng.uniform(-2, 2, (sum(counts), d)), random_runs(fronts, sizes, d, q, rng)
    scales = rng.uniform(0.5, 2, (len(fronts.spans), 3))
    return Nodes(fronts, points[stitches], sites, scales, kernel, 0.05, nested)


def run(bounds, k, *arrays):
    return [array[bounds[k] : bounds[k + 1]] for array in arrays]


def end_to_end(matrices):
    return Matrices(bounds_of(a.size for a in matrices), np.concatenate(matrices, axis=None))


def room(lengths):
    return Matrices(bounds_of(lengths), blank(sum(lengths)))


def random_moments(fronts, q, rng):
    """The mean and the covariance on each front."""
    return [
        (rng.normal(size=(f, q)), positive_definite(f, rng) / 99) for f in np.diff(fronts.starts)
    ]
