"""The principal-axis tree, in flat arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.numerics import native
from patchkrig.numerics.answers import Shares
from patchkrig.numerics.calls import SHARE, EntryPoint

MAX_DEPTH = 1000  # as in `native/geometry/tree.hpp`


@dataclass(frozen=True)
class Tree:
    """Cut i is the plane normals[i]·z = offsets[i], where z = frame · point.

    A node is a cut's number, or ~k for region k. Cuts are numbered parents first, and regions
    from the lower side to the upper.
    """

    frame: Floats  # (r, D)
    normals: Floats  # (cuts, r), of unit length
    offsets: Floats  # (cuts,)
    children: Ints  # (cuts, 2): the lower and the upper node

    @property
    def regions(self) -> int:
        return len(self.offsets) + 1

    def locate(self, points: Floats) -> Ints:
        """Each point's region. A point on a cut goes to the lower one."""
        regions = np.empty(len(points), np.int64)
        native.locate(self, points, regions)
        return regions

    def sides(self, cuts: Ints, z: Floats) -> Ints:
        """The regions on the lower and upper side of points on those cuts, (n, 2)."""
        regions = np.empty((len(z), 2), np.int64)
        native.sides(self, cuts, z, regions)
        return regions

    def within(self, cuts: Ints, z: Floats) -> Bools:
        """Whether each point lies in the cell that its cut divides."""
        inside = np.empty(len(z), np.bool_)
        native.within(self, cuts, z, inside)
        return inside

    def nearest_cuts(self, z: Floats) -> tuple[Ints, Floats]:
        """The nearest face of each point's region, and the signed distance from it."""
        cuts, heights = np.empty(len(z), np.int64), np.empty(len(z))
        native.nearest_cuts(self, z, cuts, heights)
        return cuts, heights

    def parents(self) -> Ints:
        """Indexed by node, so with the regions at the end. The root's is −1."""
        parents = np.full(2 * self.regions - 1, -1)
        parents[self.children] = np.arange(len(self.children))[:, None]
        return parents

    def router(self, widths: Floats) -> "Router":
        """What blends the regions, given the half-width of each one's strip."""
        levels = [np.arange(min(1, len(self.offsets)))]
        while len(below := self.children[levels[-1]].ravel()):
            levels.append(below[below >= 0])
        widest = np.concatenate([np.empty(len(self.offsets)), widths[::-1]])  # indexed by node
        for cuts in reversed(levels):
            widest[cuts] = widest[self.children[cuts]].max(axis=1)
        return Router(self, widths, widest[: len(self.offsets)])


@dataclass(frozen=True)
class Router:
    """Says which regions answer a query. `native/geometry/routing.hpp` has the formula."""

    tree: Tree
    widths: Floats  # (regions,) the half-width of each one's strip
    strips: Floats  # (cuts,) the largest of those below each cut

    def route(self, points: Floats) -> Shares:
        """Every pair of one of the (n, D) points and a region that answers it, region by region."""
        shares = np.empty(3 * len(points) + 8, SHARE)
        while (count := self._route(points, shares)) > len(shares):
            shares = np.empty(count, SHARE)
        return shares[:count]

    @cached_property
    def _route(self) -> EntryPoint:
        return native.route.given(self)


def to_frame(frame: Floats, points: Floats) -> Floats:
    """z = frame · point, from (r, D) and (n, D) to (n, r), with the same bits on any processor."""
    z = np.empty((len(points), len(frame)))
    native.to_frame(frame, points, z)
    return z


def region_radii(z: Floats, bounds: Ints) -> Floats:
    """Each region's root mean square distance from its centre; a lone site takes the median."""
    sizes, squares = np.diff(bounds), np.zeros(len(bounds) - 1)
    for column in z.T:
        centres = np.add.reduceat(column, bounds[:-1]) / sizes
        squares += np.add.reduceat((column - centres.repeat(sizes)) ** 2, bounds[:-1])
    radii = np.sqrt(squares / sizes)
    return np.where(radii > 0, radii, np.median(radii))


def principal_frame(points: Floats, metric: Floats) -> Floats:
    """The metric, less any direction in which the points do not spread."""
    sample = points[:: 1 + len(points) // 20_000]
    ends = points[[*points.argmin(axis=0), *points.argmax(axis=0)]]
    z = np.vstack([sample, ends]) @ metric.T
    _, spread, axes = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)
    kept = spread > 1e-7 * spread[0]
    kept[0] = True
    return metric if kept.sum() == len(metric) else axes[kept] @ metric


def grow_tree(points: Floats, metric: Floats, size: int) -> tuple[Tree, Ints, Ints]:
    """Split at medians until regions hold at most `size` points, or a single site.

    Region k holds rows order[bounds[k]:bounds[k + 1]]; `order` and `bounds` are returned too.
    """
    frame = principal_frame(points, metric)
    z, order, n = to_frame(frame, points), np.arange(len(points)), len(points)
    # There is room for any number of cuts, but memory is committed only as it is used.
    normals, offsets, children = np.empty_like(z), np.empty(n), np.empty((n, 2), np.int64)
    bounds = np.empty(n + 2, np.int64)
    cuts = native.grow_tree(z, order, min(size, n), normals, offsets, children, bounds)
    tree = Tree(frame, normals[:cuts].copy(), offsets[:cuts].copy(), children[:cuts].copy())
    return tree, order, bounds[: cuts + 2].copy()
