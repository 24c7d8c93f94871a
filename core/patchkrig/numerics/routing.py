"""Which regions answer a query, and with what shares.

Region k has a strip of half-width w_k along its boundaries. Its weight at a query is

    Π s(½ + h / 2w_k),    s(t) = 3t² − 2t³ on [0, 1],

over the cuts on its path, where h is the signed distance into its side. Shares are the weights
over their sum. They are continuous, and away from every strip one region has them all.

Nothing here is reordered by the compiler, so a query's route never depends on its batch.
"""

from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.compiler import reproducible

_RADIX_BITS = 8


class Router(NamedTuple):
    """A tree's arrays, as in `geometry.tree.Tree`, with its regions' strips."""

    frame: Floats  # (r, D)
    normals: Floats  # (cuts, r)
    offsets: Floats  # (cuts,)
    children: Ints  # (cuts, 2): a cut's number, or ~k for region k
    strips: Floats  # (cuts, 2): the widest half-width among the regions below each child
    depth: int  # the most cuts on a path


@reproducible
def row_dot(a: Floats, i: int, b: Floats, k: int) -> float:
    """Row i of a with row k of b, summed in order and without BLAS."""
    total = 0.0
    for j in range(a.shape[1]):
        total += a[i, j] * b[k, j]
    return total


@reproducible
def to_frame(frame: Floats, points: Floats) -> Floats:
    """z = frame · point, from (r, D) and (n, D) to (n, r)."""
    z = np.empty((len(points), len(frame)))
    for i in range(len(points)):
        for a in range(len(frame)):
            z[i, a] = row_dot(frame, a, points, i)
    return z


@reproducible
def _search(router: Router, z: Floats, queries: Ints, regions: Ints, shares: Floats) -> int:
    """Fill the three lists as far as they reach, and return the length that they need."""
    normals, offsets, children, strips = (
        router.normals,
        router.offsets,
        router.children,
        router.strips,
    )
    heights = np.empty(router.depth)  # into the side taken, at each cut of the current path
    waiting = np.empty((router.depth, 3), np.int64)  # the cut, side and depth of a branch to visit
    count = 0
    for i in range(len(z)):
        first, total = count, 0.0
        node, depth, pending, width = 0 if len(offsets) else ~0, 0, 0, 0.0
        while True:
            while node >= 0:
                height = row_dot(normals, node, z, i) - offsets[node]
                side = int(height > 0)
                if abs(height) < strips[node, 1 - side]:
                    waiting[pending, 0], waiting[pending, 1] = node, 1 - side
                    waiting[pending, 2] = depth
                    pending += 1
                heights[depth], width, node = abs(height), strips[node, side], children[node, side]
                depth += 1
            weight = 1.0
            if pending or count > first:  # else this region is alone
                for d in range(depth):
                    if heights[d] < width:
                        t = 0.5 + 0.5 * heights[d] / width if heights[d] > -width else 0.0
                        weight *= t * t * (3 - 2 * t)
            if weight > 0:
                if count < len(queries):
                    queries[count], regions[count], shares[count] = i, ~node, weight
                count, total = count + 1, total + weight
            if not pending:
                break
            pending -= 1
            cut, side, depth = waiting[pending, 0], waiting[pending, 1], waiting[pending, 2]
            heights[depth], width, node = -heights[depth], strips[cut, side], children[cut, side]
            depth += 1
        for k in range(first, min(count, len(queries))):
            shares[k] /= total
    return count


@reproducible
def share_out(router: Router, z: Floats) -> tuple[Ints, Ints, Floats]:
    """Each pair of a query and a region that answers it, and its share, in the queries' order."""
    room = 2 * len(z) + 8
    while True:
        queries, regions, shares = (
            np.empty(room, np.int64),
            np.empty(room, np.int64),
            np.empty(room),
        )
        count = _search(router, z, queries, regions, shares)
        if count <= room:
            return queries[:count], regions[:count], shares[:count]
        room = count


@reproducible
def _sorting_order(keys: Ints) -> Ints:
    """A stable radix sort, which compiles and runs faster than numba's own."""
    order, spare, largest = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64), 0
    for i in range(len(keys)):
        order[i], largest = i, max(largest, keys[i])
    shift, mask = 0, (1 << _RADIX_BITS) - 1
    while len(keys) > 1 and largest >> shift:
        starts = np.zeros(mask + 2, np.int64)
        for key in keys:
            starts[1 + (key >> shift & mask)] += 1
        for digit in range(mask):
            starts[digit + 1] += starts[digit]
        for i in order:
            digit = keys[i] >> shift & mask
            spare[starts[digit]] = i
            starts[digit] += 1
        order, spare, shift = spare, order, shift + _RADIX_BITS
    return order


@reproducible
def by_region(queries: Ints, regions: Ints, shares: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """The distinct regions in order, the bounds of each one's run, and the runs' two lists."""
    n, count = len(regions), 0
    distinct, bounds = np.empty(n, np.int64), np.empty(n + 1, np.int64)
    sorted_queries, sorted_shares = np.empty(n, np.int64), np.empty(n)
    for i, k in enumerate(_sorting_order(regions)):
        sorted_queries[i], sorted_shares[i] = queries[k], shares[k]
        if i == 0 or regions[k] != distinct[count - 1]:
            distinct[count], bounds[count] = regions[k], i
            count += 1
    bounds[count] = n
    return distinct[:count], bounds[: count + 1], sorted_queries, sorted_shares


@reproducible
def route(router: Router, points: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """`by_region` of `share_out`, for (n, D) points."""
    queries, regions, shares = share_out(router, to_frame(router.frame, points))
    return by_region(queries, regions, shares)
