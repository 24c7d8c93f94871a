"""The boundaries of a tree in any dimension, found by the data that lie beside them.

Each point is projected onto the nearest face of its region. That projection cannot leave the
cell, and the two regions that it lies between have a boundary.
"""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats, Ints, run_bounds
from patchkrig.geometry.tree import Tree
from patchkrig.numerics import native

_WALK_STEPS = 100
_LLOYD_ROUNDS = 8


@dataclass(frozen=True)
class Facets:
    cuts: Ints  # (n,)
    regions: Ints  # (n, 2)
    sizes: Floats  # (n,) how many points project onto each
    tree: Tree
    z: Floats  # the data
    walls: Floats  # directions along which the data's extent bounds the domain
    members: Ints  # the rows of z, boundary by boundary
    heights: Floats  # their signed distances from it

    def place(self, counts: Ints, rng: np.random.Generator | None) -> Floats:
        """So many points on each boundary: cluster centres, or at random given `rng`."""
        owners = np.repeat(np.arange(len(counts)), counts)
        bounds, starts = run_bounds(self.sizes.astype(np.int64)), run_bounds(counts)
        normals, z = self.tree.normals[self.cuts], np.empty((len(owners), self.z.shape[1]))
        rounds = 0 if rng else _LLOYD_ROUNDS
        native.cluster_boundaries(
            self.z, self.members, self.heights, normals, bounds, starts, rounds, z
        )
        # Where there are more stitches than points, the extra ones must move off their twins.
        ranks = np.arange(len(owners)) - starts[owners]
        loose = np.flatnonzero((ranks >= self.sizes[owners]) | (rng is not None))
        if len(loose):
            z[loose] = self._walk(z[loose], owners[loose], rng or np.random.default_rng(0))
        return z

    def _walk(self, z: Floats, owners: Ints, rng: np.random.Generator) -> Floats:
        """A Metropolis walk whose stationary distribution is uniform on each point's boundary."""
        cuts, regions = self.cuts[owners], self.regions[owners]
        normals, extent = self.tree.normals[cuts], self.z @ self.walls.T
        low = np.minimum(extent.min(axis=0), z @ self.walls.T)
        high = np.maximum(extent.max(axis=0), z @ self.walls.T)
        spread = self.z.std(axis=0)
        for _ in range(_WALK_STEPS):
            step = rng.standard_normal(z.shape) * spread * 10 ** rng.uniform(-2, 0, (len(z), 1))
            moved = z + step - normals * (step * normals).sum(axis=1, keepdims=True)
            along = moved @ self.walls.T
            inside = ((low <= along) & (along <= high)).all(axis=1)
            inside &= (self.tree.sides(cuts, moved) == regions).all(axis=1)
            inside &= self.tree.within(cuts, moved)
            z[inside] = moved[inside]
        return z


def find_facets(tree: Tree, z: Floats, walls: Floats) -> Facets:
    cuts, heights = tree.nearest_cuts(z)
    pairs = np.empty((len(z), 2), np.int64)
    for start in range(0, len(z), 65_536):
        rows = slice(start, start + 65_536)
        feet = z[rows] - heights[rows, None] * tree.normals[cuts[rows]]
        pairs[rows] = tree.sides(cuts[rows], feet)
    members = np.lexsort([pairs[:, 0] * tree.regions + pairs[:, 1], cuts])
    starts = np.flatnonzero(np.diff(pairs[members], axis=0, prepend=-1).any(axis=1))
    sizes, first = np.diff(starts, append=len(z)).astype(float), members[starts]
    return Facets(cuts[first], pairs[first], sizes, tree, z, walls, members, heights[members])
