"""Finding nearest neighbours."""

import numpy as np
from scipy.spatial import KDTree

from patchkrig.arrays import Floats, Ints

_FEW_DIMENSIONS = 4


def quick_tree(points: Floats, leaf_size: int = 32) -> KDTree:
    """A tree that is fast to build, since it will be asked about few points."""
    return KDTree(points, leaf_size, balanced_tree=False, compact_nodes=False)


def nearest(points: Floats, queries: Floats, count: int) -> Ints:
    """(queries, count) rows of `points`, the nearest first, and −1 once they have run out.

    In many dimensions they are only nearly the nearest, which costs far less.
    """
    slack = 1.0 if points.shape[1] > _FEW_DIMENSIONS else 0.0
    rows = quick_tree(points).query(queries, np.arange(1, 1 + count), eps=slack)[1]
    return np.where(rows < len(points), rows, -1)
