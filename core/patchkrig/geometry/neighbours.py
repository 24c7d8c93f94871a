"""Finding nearest neighbours."""

from scipy.spatial import KDTree

from patchkrig.arrays import Floats


def quick_tree(points: Floats) -> KDTree:
    """A tree that is fast to build, since it will be asked about few points."""
    return KDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)
