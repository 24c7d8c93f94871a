"""The foreign observations that a region's predictor also sees."""

from collections.abc import Iterable

import numpy as np

from patchkrig.arrays import Floats, Ints, golden_steps
from patchkrig.geometry.neighbours import nearest
from patchkrig.system.workers import Threads

_NEIGHBOURS = 48
_VOTERS = 400
# In few dimensions, a few of a region's points can tell which rows have no chance of a vote.
_FEW_DIMENSIONS, _SCOUTS, _SHORTLIST = 4, 24, 600


def find_halos(
    z: Floats,
    bounds: Ints,
    size: int,
    regions: Iterable[int],
    threads: Threads,
    candidates: int = 12_000,
) -> Iterable[Ints]:
    """For each region, the `size` foreign rows most often among its points' nearest neighbours.

    A neighbour of rank k gets 1/k of a vote, and the best come first. Any room that is left goes to
    far pairs. The search covers the nearest regions that hold so many `candidates`.
    """
    counts, shortlist = np.diff(bounds), max(2 * size, _SHORTLIST)
    centres = np.add.reduceat(z, bounds[:-1]) / counts[:, None]

    def halo(region: int) -> Ints:
        apart = ((centres - centres[region]) ** 2).sum(axis=1)
        apart[region] = -1
        near, own = np.argsort(apart, kind="stable"), counts[region]
        enough = np.searchsorted(np.cumsum(counts[near]), own + max(candidates, 2 * size)) + 1
        rows = np.concatenate([np.arange(bounds[k], bounds[k + 1]) for k in near[:enough]])
        local = z[rows] - centres[region]
        foreign = rows[own:]
        if z.shape[1] <= _FEW_DIMENSIONS and len(rows) > own + shortlist:
            scouts = local[: own : 1 + own // _SCOUTS]
            nearness = squared_distances(scouts, local[own:]).min(axis=0)
            kept = np.append(np.arange(own), own + np.argpartition(nearness, shortlist)[:shortlist])
            rows, local = rows[kept], local[kept]
        voters = local[: own : 1 + own // (_VOTERS + 1)]
        distances = squared_distances(voters, local)
        k = min(_NEIGHBOURS, len(rows))
        neighbours = np.argpartition(distances, k - 1, axis=1)[:, :k]
        ranked = np.take_along_axis(distances, neighbours, axis=1).argsort(axis=1)
        votes = np.bincount(
            np.take_along_axis(neighbours, ranked, axis=1).ravel(),
            np.tile(1 / np.arange(1, k + 1), len(voters)),
            minlength=len(rows),
        )
        best = np.lexsort([distances.min(axis=0)[own:], -votes[own:]])[:size]
        voted, others = np.split(rows[own:][best], [np.count_nonzero(votes[own:])])
        if len(others) < 2:
            return np.append(voted, others)
        far = foreign[_pairs(z[foreign] - centres[region], len(others) // 2)]
        ranking = np.concatenate([voted, far, others])
        return ranking[np.sort(np.unique(ranking, return_index=True)[1])[:size]]

    return threads.map(halo, regions)


def _pairs(points: Floats, count: int) -> Ints:
    """The rows of so many pairs of neighbours, of which any first few are spread over the points.

    Near sites screen off far ones, except in a term that hardly fades, such as a station's offset.
    Within a pair the leading term nearly cancels, so their difference shows those offsets.
    """
    firsts = points[(golden_steps(count, 0.5) * len(points)).astype(int)]
    return nearest(points, firsts, 2).ravel()


def squared_distances(a: Floats, b: Floats) -> Floats:
    distances: Floats = (-2 * a) @ b.T
    distances += (b**2).sum(axis=1)
    distances += (a**2).sum(axis=1)[:, None]
    return distances
