"""The principal-axis tree, in flat arrays."""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.numerics.compiler import compiled, reproducible
from patchkrig.numerics.routing import Router, row_dot, to_frame

_TIE = 1e-9  # projections closer than this share of a node's width are not separated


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
        return _locate(self.frame, self.normals, self.offsets, self.children, points)

    def sides(self, cuts: Ints, z: Floats) -> Ints:
        """The regions on the lower and upper side of points on those cuts, (n, 2)."""
        return _sides(self.normals, self.offsets, self.children, cuts, z)

    def within(self, cuts: Ints, z: Floats) -> Bools:
        """Whether each point lies in the cell that its cut divides."""
        return _within(self.normals, self.offsets, self.children, cuts, z)

    def nearest_cuts(self, z: Floats) -> tuple[Ints, Floats]:
        """The nearest face of each point's region, and the signed distance from it."""
        return _nearest_cuts(self.normals, self.offsets, self.children, z)

    def parents(self) -> Ints:
        """Indexed by node, so with the regions at the end. The root's is −1."""
        parents = np.full(2 * self.regions - 1, -1)
        parents[self.children] = np.arange(len(self.children))[:, None]
        return parents

    def router(self, widths: Floats) -> Router:
        """What blends the regions, given the half-width of each one's strip."""
        levels = [np.arange(min(1, len(self.offsets)))]
        while len(below := self.children[levels[-1]].ravel()):
            levels.append(below[below >= 0])
        widest = np.concatenate([np.empty(len(self.offsets)), widths[::-1]])  # indexed by node
        for cuts in reversed(levels):
            widest[cuts] = widest[self.children[cuts]].max(axis=1)
        strips = widest[self.children]
        return Router(
            self.frame, self.normals, self.offsets, self.children, widths, strips, len(levels)
        )


def region_radii(z: Floats, bounds: Ints) -> Floats:
    """Each region's root mean square distance from its centre; a lone site takes the median."""
    sizes, squares = np.diff(bounds), np.zeros(len(bounds) - 1)
    for column in z.T:
        centres = np.add.reduceat(column, bounds[:-1]) / sizes
        squares += np.add.reduceat((column - centres.repeat(sizes)) ** 2, bounds[:-1])
    radii = np.sqrt(squares / sizes)
    return np.where(radii > 0, radii, np.median(radii))


def group_rows(z: Floats, size: int) -> tuple[Ints, Ints]:
    """The `order` and `bounds` of `grow_tree`, for points that are in a frame already."""
    order = np.arange(len(z))
    return order, _grow(z.copy(), order, size)[-1]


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
    z, order = to_frame(frame, points), np.arange(len(points))
    normals, offsets, children, bounds = _grow(z, order, size)
    return Tree(frame, normals, offsets, children), order, bounds


@reproducible
def _grow(z: Floats, order: Ints, size: int) -> tuple[Floats, Floats, Ints, Ints]:
    """Depth first, lower side first, reordering `z` and `order` as it goes."""
    n, r = z.shape
    normals, offsets = np.empty((n, r)), np.empty(n)  # memory is committed only as it is used
    children, bounds = np.empty((n, 2), np.int64), np.empty(n + 1, np.int64)
    cuts = regions = bounds[0] = 0
    stack = [(0, n, -1, 0)]
    while stack:
        start, stop, parent, side = stack.pop()
        lower = 0
        if stop - start > size:
            _principal_axis(z[start:stop], normals[cuts])
            heights = to_frame(normals[cuts : cuts + 1], z[start:stop]).ravel()
            offsets[cuts] = _gap_near_median(heights)
            lower = _partition(z[start:stop], order[start:stop], heights, offsets[cuts])
        if parent >= 0:
            children[parent, side] = cuts if lower else ~regions
        if lower:
            stack.append((start + lower, stop, cuts, 1))
            stack.append((start, start + lower, cuts, 0))
            cuts += 1
        else:
            regions += 1
            bounds[regions] = stop
    return (
        normals[:cuts].copy(),
        offsets[:cuts].copy(),
        children[:cuts].copy(),
        bounds[: regions + 1].copy(),
    )


@compiled
def _principal_axis(z: Floats, axis: Floats) -> None:
    """By power iteration from the widest axis, which is stable where eigenvalues tie."""
    n, r = z.shape
    step = 1 + min(n * r * r // 2_000_000, n // 256)
    centre, scatter, offset = np.zeros(r), np.zeros((r, r)), np.empty(r)
    for i in range(n):
        for a in range(r):
            centre[a] += (z[i, a] - z[0, a]) / n
    for i in range(0, n, step):
        for a in range(r):
            offset[a] = z[i, a] - z[0, a] - centre[a]
        for a in range(r):
            for b in range(r):
                scatter[a, b] += offset[a] * offset[b]
    widest = 0
    for a in range(r):
        widest = a if scatter[a, a] > 1.0001 * scatter[widest, widest] else widest
    for a in range(r):
        axis[a] = a == widest
    for _ in range(48 if scatter[widest, widest] > 0 else 0):
        length = 0.0
        for a in range(r):
            total = 0.0
            for b in range(r):
                total += scatter[a, b] * axis[b]
            offset[a] = total / scatter[widest, widest]
            length += offset[a] ** 2
        for a in range(r):
            axis[a] = offset[a] / np.sqrt(length)


@reproducible
def _gap_near_median(heights: Floats) -> float:
    """Midway across the gap just below the median's ties, or above if that is more even."""
    n, low, high = len(heights), np.inf, -np.inf
    for height in heights:
        low, high = min(low, height), max(high, height)
    tie = _TIE * (high - low) + 1e-14 * max(abs(low), abs(high))
    median = np.partition(heights, n // 2)[n // 2]
    below, first, last, above, fewer, more = -np.inf, median, median, np.inf, 0, 0
    for height in heights:
        under, over = height < median - tie, height > median + tie
        fewer, more = fewer + under, more + over
        below, above = (
            max(below, height if under else -np.inf),
            min(above, height if over else np.inf),
        )
        first, last = min(first, median if under else height), max(last, median if over else height)
    return float(0.5 * (below + first) if fewer >= more else 0.5 * (last + above))


@reproducible
def _partition(z: Floats, order: Ints, heights: Floats, offset: float) -> int:
    """Keeps the rows' order on each side."""
    old_z, old_order = z.copy(), order.copy()
    lower = 0
    for height in heights:
        lower += height <= offset
    below, above = 0, lower
    for i, height in enumerate(heights):
        is_lower = height <= offset
        to = below if is_lower else above
        below, above = below + is_lower, above + 1 - is_lower
        order[to] = old_order[i]
        for a in range(z.shape[1]):
            z[to, a] = old_z[i, a]
    return lower


@reproducible
def _descend(normals: Floats, offsets: Floats, children: Ints, node: int, z: Floats, i: int) -> int:
    while node >= 0:
        node = children[node, int(row_dot(normals, node, z, i) > offsets[node])]
    return ~node


@reproducible
def _locate(
    frame: Floats, normals: Floats, offsets: Floats, children: Ints, points: Floats
) -> Ints:
    z, regions = to_frame(frame, points), np.empty(len(points), np.int64)
    for i in range(len(z)):
        regions[i] = _descend(normals, offsets, children, 0 if len(offsets) else ~0, z, i)
    return regions


@reproducible
def _sides(normals: Floats, offsets: Floats, children: Ints, cuts: Ints, z: Floats) -> Ints:
    regions = np.empty((len(z), 2), np.int64)
    for i in range(len(z)):
        for side in range(2):
            regions[i, side] = _descend(normals, offsets, children, children[cuts[i], side], z, i)
    return regions


@reproducible
def _nearest_cuts(
    normals: Floats, offsets: Floats, children: Ints, z: Floats
) -> tuple[Ints, Floats]:
    cuts, heights = np.empty(len(z), np.int64), np.empty(len(z))
    for i in range(len(z)):
        node, heights[i] = 0, np.inf
        while node >= 0:
            height = row_dot(normals, node, z, i) - offsets[node]
            if abs(height) < abs(heights[i]):
                cuts[i], heights[i] = node, height
            node = children[node, int(height > 0)]
    return cuts, heights


@reproducible
def _within(normals: Floats, offsets: Floats, children: Ints, cuts: Ints, z: Floats) -> Bools:
    inside = np.empty(len(z), np.bool_)
    for i in range(len(z)):
        node = 0
        while node >= 0 and node != cuts[i]:
            node = children[node, int(row_dot(normals, node, z, i) > offsets[node])]
        inside[i] = node >= 0
    return inside
