"""The foreign observations that a region's predictor also sees."""

from collections.abc import Iterable

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.workers import Threads

_NEIGHBOURS = 48
_VOTERS = 400
_CANDIDATES = 12_000  # the search covers the nearest regions that hold this many points


def find_halos(
    z: Floats, bounds: Ints, size: int, regions: Iterable[int], threads: Threads
) -> Iterable[Ints]:
    """For each region, the `size` foreign rows most often among its points' nearest neighbours.

    A neighbour of rank k gets 1/k of a vote. The best come first, and rows with no votes follow
    by their distance.
    """
    counts = np.diff(bounds)
    centres = np.add.reduceat(z, bounds[:-1]) / counts[:, None]

    def halo(region: int) -> Ints:
        apart = ((centres - centres[region]) ** 2).sum(axis=1)
        apart[region] = -1
        near, own = np.argsort(apart, kind="stable"), counts[region]
        enough = np.searchsorted(np.cumsum(counts[near]), own + max(_CANDIDATES, 2 * size)) + 1
        rows = np.concatenate([np.arange(bounds[k], bounds[k + 1]) for k in near[:enough]])
        local = z[rows] - centres[region]
        voters = local[: own : 1 + own // (_VOTERS + 1)]
        distances = (-2 * voters) @ local.T
        distances += (local**2).sum(axis=1)
        distances += (voters**2).sum(axis=1)[:, None]
        k = min(_NEIGHBOURS, len(rows))
        nearest = np.argpartition(distances, k - 1, axis=1)[:, :k]
        ranked = np.take_along_axis(distances, nearest, axis=1).argsort(axis=1)
        votes = np.bincount(
            np.take_along_axis(nearest, ranked, axis=1).ravel(),
            np.tile(1 / np.arange(1, k + 1), len(voters)),
            minlength=len(rows),
        )
        best = np.lexsort([distances.min(axis=0)[own:], -votes[own:]])[:size]
        return rows[own:][best]

    return threads.map(halo, regions)
