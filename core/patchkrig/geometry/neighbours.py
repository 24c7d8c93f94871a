"""Finding nearest neighbours."""

import numpy as np
from scipy.spatial import KDTree

from patchkrig.arrays import Floats, Ints

_FEW_DIMENSIONS = 4
_MANY_DIMENSIONS = 24  # above which a tree prunes so little that comparing all pairs is quicker
_BLOCK = 1 << 22  # pairs at a time


def quick_tree(points: Floats, leaf_size: int = 32) -> KDTree:
    """A tree that is fast to build, since it will be asked about few points."""
    return KDTree(points, leaf_size, balanced_tree=False, compact_nodes=False)


def nearest(points: Floats, queries: Floats, count: int) -> Ints:
    """(queries, count) rows of `points`, the nearest first, and −1 once they have run out.

    Above a few dimensions they may be only nearly the nearest, which costs far less.
    """
    if points.shape[1] > _MANY_DIMENSIONS and len(points) > count:
        return _by_products(points, queries, count)
    slack = 1.0 if points.shape[1] > _FEW_DIMENSIONS else 0.0
    rows = quick_tree(points).query(queries, np.arange(1, 1 + count), eps=slack)[1]
    return np.where(rows < len(points), rows, -1)


def _by_products(points: Floats, queries: Floats, count: int) -> Ints:
    """A query's squared distances are |p|² − 2 p·q, but for a constant."""
    centre = points.mean(axis=0)
    points, rows = points - centre, np.empty((len(queries), count), np.int64)
    halves, step = np.vecdot(points, points) / 2, max(_BLOCK // len(points), 32)
    for start in range(0, len(queries), step):
        scores = (centre - queries[start : start + step]) @ points.T
        for k, score in enumerate(scores, start):
            score += halves
            best = np.argpartition(score, count)[:count]
            rows[k] = best[np.argsort(score[best])]
    return rows
