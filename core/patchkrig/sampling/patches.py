"""Samples that keep the density of the data, because they take whole regions."""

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
    steps = np.diff(points.take(order, axis=0), axis=0, append=np.nan) @ metric.T
    closest = np.fmin.reduceat(np.einsum("ij,ij->i", steps, steps), bounds[:-1])
    rare = np.argsort(closest, kind="stable")[: wanted // 8]
    rare = rare[closest[rare] < 0.01 * np.nanmedian(closest)]
    others = np.setdiff1d(np.arange(len(regions)), rare)
    count = wanted - len(rare)
    spread = others[((np.arange(count) + rng.random()) * len(others) / count).astype(int)]
    return np.sort(np.concatenate([regions[k] for k in np.union1d(rare, spread)]))
