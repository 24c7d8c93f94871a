"""Samples that keep the density of the data, because they take whole regions."""

from itertools import pairwise

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.tree import grow_tree


def sample_patches(
    points: Floats, metric: Floats, size: int, total: int, rng: np.random.Generator
) -> Ints:
    """About `total` rows, in order: those of whole regions of at most `size` sites.

    They are spread over the domain, except that an eighth hold the closest pairs of sites:
    near-duplicates are rare, and say the most about the noise.
    """
    if len(points) <= total:
        return np.arange(len(points))
    _, order, bounds = grow_tree(points, metric, size)
    regions = np.split(order, bounds[1:-1])
    wanted = max(1, round(len(regions) * total / len(points)))
    if wanted >= len(regions):
        return np.arange(len(points))
    # Rows stay sorted within a region, so near-duplicates are next to each other.
    runs = (points.take(order[start : stop + 1], axis=0) for start, stop in pairwise(bounds))
    closest = np.array([_least_square_step(run, metric) for run in runs])
    rare = np.argsort(closest, kind="stable")[: wanted // 8]
    rare = rare[closest[rare] < 0.01 * np.nanmedian(closest)]
    others = np.setdiff1d(np.arange(len(regions)), rare)
    count = wanted - len(rare)
    spread = others[((np.arange(count) + rng.random()) * len(others) / count).astype(int)]
    return np.sort(np.concatenate([regions[k] for k in np.union1d(rare, spread)]))


def _least_square_step(points: Floats, metric: Floats) -> float:
    """The least squared distance from a point to the next, or NaN if there is only one."""
    steps = np.diff(points, axis=0) @ metric.T
    return float(np.fmin.reduce(np.einsum("ij,ij->i", steps, steps), initial=np.nan))
