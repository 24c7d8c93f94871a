"""The boundaries of a tree on a surface, which are found exactly.

On a plane a cut is a line, and on a sphere a circle. Either is a curve with one parameter t, and a
boundary is a span of t: what is left of the curve after clipping it to two regions' cells.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.tree import Tree

_TURN = 2 * np.pi
_SPHERE_MARGIN = 0.15  # of the data's extent, so that worldwide data are stitched up to the poles


class Curves(Protocol):
    """One for each cut."""

    def whole(self) -> Floats:
        """(cuts, 2): the span of t that covers each."""

    def at(self, cuts: Ints, t: Floats) -> Floats:
        """The points of these curves at these parameters."""

    def lengths(self, cuts: Ints, spans: Floats) -> Floats: ...

    def allowed(self, cuts: Ints, normals: Floats, offsets: Floats) -> list[Floats]:
        """Spans of t, each (n, 2), that together are where normal · z ≤ offset."""


class _Lines:
    """z = foot + t · along"""

    def __init__(self, tree: Tree) -> None:
        self._feet = tree.normals * tree.offsets[:, None]
        self._along = tree.normals[:, ::-1] * [-1.0, 1.0]

    def whole(self) -> Floats:
        return np.tile([-np.inf, np.inf], (len(self._feet), 1))

    def at(self, cuts: Ints, t: Floats) -> Floats:
        return self._feet[cuts] + t[:, None] * self._along[cuts]

    def lengths(self, cuts: Ints, spans: Floats) -> Floats:
        return spans[:, 1] - spans[:, 0]

    def allowed(self, cuts: Ints, normals: Floats, offsets: Floats) -> list[Floats]:
        slope = (self._along[cuts] * normals).sum(axis=1)
        room = offsets - (self._feet[cuts] * normals).sum(axis=1)
        crossing = room / np.where(slope == 0, 1e-200, slope)
        low, high = np.where(slope < 0, crossing, -np.inf), np.where(slope < 0, np.inf, crossing)
        return [np.column_stack([low, high])]


class _Circles:
    """z = centre + cos t · u + sin t · v, on a sphere about 0. t = π is nearest to `middle`."""

    def __init__(self, tree: Tree, radius: float, middle: Floats) -> None:
        normals = tree.normals
        self._centres = normals * tree.offsets[:, None]
        self._radii = np.sqrt(np.maximum(radius**2 - tree.offsets**2, 0))
        v = np.cross(normals, -middle)
        spare = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
        v = np.where(np.linalg.norm(v, axis=1, keepdims=True) > 1e-6 * radius, v, spare)
        self._v = v * (self._radii / np.linalg.norm(v, axis=1))[:, None]
        self._u = np.cross(self._v, normals)

    def whole(self) -> Floats:
        return np.tile([0, _TURN], (len(self._radii), 1))

    def at(self, cuts: Ints, t: Floats) -> Floats:
        cos, sin = np.cos(t)[:, None], np.sin(t)[:, None]
        return np.asarray(self._centres[cuts] + cos * self._u[cuts] + sin * self._v[cuts])

    def lengths(self, cuts: Ints, spans: Floats) -> Floats:
        return self._radii[cuts] * (spans[:, 1] - spans[:, 0])

    def allowed(self, cuts: Ints, normals: Floats, offsets: Floats) -> list[Floats]:
        """The rule is |(a, b)| cos(t − peak) ≤ room, which bars an arc about the peak."""
        a, b = ((axis[cuts] * normals).sum(axis=1) for axis in (self._u, self._v))
        room = offsets - (self._centres[cuts] * normals).sum(axis=1)
        barred = np.arccos(np.clip(room / np.maximum(np.hypot(a, b), 1e-200), -1, 1))
        start = np.where(barred > 0, (np.arctan2(b, a) + barred) % _TURN, 0)
        span = np.column_stack([start, start + _TURN - 2 * barred])
        return [span, span - _TURN]  # the second is the part that passes t = 0


@dataclass(frozen=True)
class Segments:
    cuts: Ints  # (n,)
    regions: Ints  # (n, 2)
    sizes: Floats  # (n,) lengths
    spans: Floats  # (n, 2)
    curves: Curves

    def place(self, counts: Ints, rng: np.random.Generator | None) -> Floats:
        """So many points on each boundary: evenly spaced, or uniformly at random given `rng`."""
        owners = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        shares = rng.random(len(owners)) if rng else (ranks + 0.5) / counts[owners]
        low, high = self.spans[owners].T
        return self.curves.at(self.cuts[owners], low + shares * (high - low))


def find_segments(tree: Tree, z: Floats, walls: Floats) -> Segments:
    """On the plane, gaps in the data included, within the extent of z along each of `walls`."""
    return _boundaries(tree, _Lines(tree), z, walls, 0.0)


def find_arcs(tree: Tree, z: Floats, walls: Floats) -> Segments:
    """The same on the sphere about 0 on which z lie."""
    circles = _Circles(tree, float(np.linalg.norm(z[0])), z.mean(axis=0))
    return _boundaries(tree, circles, z, walls, _SPHERE_MARGIN)


def _boundaries(tree: Tree, curves: Curves, z: Floats, walls: Floats, margin: float) -> Segments:
    def clip(cuts: Ints, spans: Floats, normals: Floats, offsets: Floats) -> tuple[Ints, Floats]:
        """The parts of the spans where normal · z ≤ offset, and the row that each comes from."""
        allowed = np.array(curves.allowed(cuts, normals, offsets))
        low, high = (
            np.maximum(allowed[..., 0], spans[:, 0]),
            np.minimum(allowed[..., 1], spans[:, 1]),
        )
        left = high > low
        return left.nonzero()[1], np.column_stack([low[left], high[left]])

    cuts, spans = np.arange(len(tree.offsets)), curves.whole()
    for wall in (*walls, *-walls):
        heights = z @ wall
        rows, spans = clip(cuts, spans, wall, heights.max() + margin * np.ptp(heights))
        cuts = cuts[rows]

    # Keep each cut inside its node's cell, by going up the tree. The root is its own cell.
    parents, nodes, inside = tree.parents(), cuts, []
    while len(cuts):
        at_root = nodes == 0
        inside.append((cuts[at_root], spans[at_root]))
        cuts, spans, nodes = cuts[~at_root], spans[~at_root], nodes[~at_root]
        above = parents[nodes]
        sign = np.where(tree.children[above, 0] == nodes, 1.0, -1.0)
        normals, offsets = sign[:, None] * tree.normals[above], sign * tree.offsets[above]
        rows, spans = clip(cuts, spans, normals, offsets)
        cuts, nodes = cuts[rows], above[rows]
    cuts, spans = (np.concatenate(part) for part in zip(*inside, strict=True))

    # Anything shorter is a corner, and not a boundary.
    shortest = 1e-6 * np.bincount(cuts, spans[:, 1] - spans[:, 0], len(tree.offsets))
    pairs = tree.children[cuts]
    for side in range(2):  # send the spans down this side, splitting them at every cut
        done = []
        while len(cuts):
            real = spans[:, 1] - spans[:, 0] > shortest[cuts]
            arrived, going = real & (pairs[:, side] < 0), real & (pairs[:, side] >= 0)
            done.append((cuts[arrived], spans[arrived], pairs[arrived]))
            cuts, spans, pairs, at = cuts[going], spans[going], pairs[going], pairs[going, side]
            below, lower = clip(cuts, spans, tree.normals[at], tree.offsets[at])
            above, upper = clip(cuts, spans, -tree.normals[at], -tree.offsets[at])
            rows = np.concatenate([below, above])
            cuts, spans, pairs = cuts[rows], np.vstack([lower, upper]), pairs[rows]
            pairs[:, side] = np.append(tree.children[at[below], 0], tree.children[at[above], 1])
        cuts, spans, pairs = (np.concatenate(part) for part in zip(*done, strict=True))

    order = np.lexsort([spans[:, 0], cuts])
    cuts, spans = cuts[order], spans[order]
    return Segments(cuts, ~pairs[order], curves.lengths(cuts, spans), spans, curves)
