"""Which regions answer a query, and with what shares.

Region k has a strip of half-width w_k along its boundaries. Its weight at a query is

    Π s(½ + h / 2w_k),    s(t) = 3t² − 2t³ on [0, 1],

over the cuts on its path, where h is the signed distance into its side. Shares are the weights
over their sum. They are continuous, and away from every strip one region has them all.

Nothing here is reordered by the compiler, so a query's route never depends on its batch.
"""

import math
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.compiler import reproducible

_QUERY, _NODE, _NOTE = range(3)
_RADIX_BITS = 8


class Router(NamedTuple):
    """A tree's arrays, as in `geometry.tree.Tree`, with its regions' strips."""

    frame: Floats  # (r, D)
    normals: Floats  # (cuts, r)
    offsets: Floats  # (cuts,)
    children: Ints  # (cuts, 2): a cut's number, or ~k for region k
    widths: Floats  # (regions,) the half-width of each one's strip
    strips: Floats  # (cuts, 2): the largest of those below each child
    depth: int  # the most cuts on a path


@reproducible
def row_dot(a: Floats, i: int | np.uintp, b: Floats, k: int | np.uintp) -> float:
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
def _descend(router: Router, z: Floats, walkers: Ints, heights: Floats, earlier: Ints) -> int:
    """Take a walker for each query down to its region, and split it wherever it is in a strip.

    A row of `walkers` is a query, a node and its latest note. Note j says that the walker passed a
    cut at heights[j] into its side, after note earlier[j]. Only cuts within a strip get a note.
    All walkers take one step at a time, so that the processor can overlap their reads.

    Returns how many walkers there are, or −1 if the arrays are too short.
    """
    normals, offsets = router.normals, router.offsets
    children, strips = router.children, router.strips
    count, notes = len(z), 0
    for i in range(count):
        walkers[i, _QUERY], walkers[i, _NODE], walkers[i, _NOTE] = i, 0 if len(offsets) else ~0, -1
    for _ in range(router.depth):
        for k in range(count):
            if walkers[k, _NODE] < 0:
                continue
            query, cut = np.uintp(walkers[k, _QUERY]), np.uintp(walkers[k, _NODE])
            height = row_dot(normals, cut, z, query) - offsets[cut]
            side, other = np.uintp(height > 0), np.uintp(height <= 0)
            walkers[k, _NODE] = children[cut, side]
            if abs(height) >= max(strips[cut, 0], strips[cut, 1]):
                continue
            if count == len(walkers) or notes + 2 > len(heights):
                return -1
            heights[notes], heights[notes + 1] = abs(height), -abs(height)
            earlier[notes] = earlier[notes + 1] = walkers[k, _NOTE]
            walkers[k, _NOTE] = notes
            if abs(height) < strips[cut, other]:
                walkers[count, _QUERY], walkers[count, _NODE] = query, children[cut, other]
                walkers[count, _NOTE] = notes + 1
                count += 1
            notes += 2
    return count


@reproducible
def share_out(router: Router, z: Floats) -> tuple[Ints, Ints, Floats]:
    """Each pair of a query and a region that answers it, and the region's share, as three lists."""
    room, count = len(z) + 4, -1
    while count < 0:
        room *= 2
        walkers = np.empty((room, 3), np.int64)
        heights, earlier = np.empty(2 * room), np.empty(2 * room, np.int64)
        count = _descend(router, z, walkers, heights, earlier)

    queries, regions, shares = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    totals, kept = np.zeros(len(z)), 0
    for k in range(count):
        region, note, weight = ~walkers[k, _NODE], walkers[k, _NOTE], 1.0
        while note >= 0:
            weight *= _smoothstep(heights[note], router.widths[region])
            note = earlier[note]
        if weight > 0:
            queries[kept], regions[kept], shares[kept] = walkers[k, _QUERY], region, weight
            totals[queries[kept]] += weight
            kept += 1
    for k in range(kept):
        shares[k] /= totals[queries[k]]
    return queries[:kept], regions[:kept], shares[:kept]


@reproducible
def _smoothstep(height: float, width: float) -> float:
    """s(½ + height / 2 width)"""
    if abs(height) >= width:
        return 1.0 if math.copysign(1, height) > 0 else 0.0  # −0 is across the cut
    t = 0.5 + 0.5 * height / width
    return t * t * (3 - 2 * t)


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
        for row in order:
            place = np.uintp(keys[np.uintp(row)] >> shift & mask)
            spare[np.uintp(starts[place])] = row
            starts[place] += 1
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
