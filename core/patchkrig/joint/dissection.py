"""A nested dissection of a set of points, whose stitches are some of the points themselves.

The points are linked to their nearest neighbours, at every scale. Each cut of a tree then takes
as its own the points that hold its two sides together, and the sides are treated as independent
given those. So the stitches are as dense as the points are, wherever they lie.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from patchkrig.arrays import Floats, Ints, golden_steps
from patchkrig.errors import InputError
from patchkrig.geometry.neighbours import quick_tree
from patchkrig.geometry.tree import grow_tree
from patchkrig.system.ticks import Tick

THINNING = 8  # each scale of links has this many times fewer points than the last
_LARGEST_LEAF = 8_000  # which only points that no cut can part would reach
_CLEARANCE = 0.2  # a link crosses a gap if no point is within this share of it from its middle
_INDEX_LEAF = 10  # small, since every point is asked about
_QUERIES_A_THREAD = 1_000  # at least, to be worth starting it
_QUERIES_A_TICK = 8_000  # for each thread
_RIM_PER_ROOT = 32  # a rim is at most this times the root of the points in its cell


@dataclass(frozen=True)
class Linking:
    """How points are linked. More links make thicker cuts, whose cost is cubic."""

    neighbours: int  # of each point, at each scale
    leaf: int  # points in a cell of the tree, before cuts take theirs
    only_gaps: bool = False  # whether a coarse link is dropped if points lie along it
    largest_cut: int = 2_000  # and a rim has at most half as many again


def choose_linking(smoothness: float, dimensions: int) -> Linking:
    """For a kernel of this smoothness, and points that fill so many dimensions.

    On a surface one row of stitches holds a rough field together, and two hold its slopes too.
    """
    if dimensions <= 2 and smoothness <= 1.5:
        neighbours, leaf = (6, 112) if smoothness == 0.5 else (12, 224)
        return Linking(neighbours, leaf, only_gaps=True)
    neighbours = {0.5: 14, 1.5: 14, 2.5: 20}.get(smoothness, 32)
    if dimensions <= 3:
        return Linking(neighbours, 224)
    return Linking(neighbours, 448, largest_cut=800)  # nearly every point is beside a cut


@dataclass(frozen=True, slots=True)
class Part:
    """A node of the dissection. Points are named by their rows."""

    rim: Ints  # the points of higher parts on which this one is conditioned
    own: Ints  # a cut's stitches, or all that is left in a leaf
    size: int  # the points in its cell of the tree
    children: tuple[tuple["Part", Ints], ...]  # each with the positions of its rim in [rim; own]


def dissect(views: list[Floats], linking: Linking, cores: int, tick: Tick) -> Part:
    """Share points out among the parts of a tree, so that each is owned by exactly one.

    Parameters
    ----------
    views : list of (n, D) arrays
        Distinct points, in each metric in which they are to be linked. The first shapes the tree.
    linking : Linking
    cores : int
    tick : callable
        Called at each cut.
    """
    z = views[0]
    tree, order, bounds = grow_tree(z, np.eye(z.shape[1]), linking.leaf)
    if np.diff(bounds).max() > _LARGEST_LEAF:
        raise InputError(
            f"over {_LARGEST_LEAF:,} points differ by too little for the kernel to tell them "
            "apart: round them, so that they are the same point"
        )
    if tree.regions == 1:
        return Part(order[:0], order, len(z), ())
    # Below, a point is its position in `order`, so that each cell of the tree is a range.
    cells = np.repeat(np.arange(tree.regions), np.diff(bounds))
    links = np.hstack([_links(view[order], linking, cells, cores, tick) for view in views])
    free = np.ones(len(z), np.bool_)

    def build(node: int, start: int, stop: int, rim: Ints, links: Ints) -> Part:
        """`links` (2, n) are those that have a free end in the cell, with the lesser end first."""
        if node < 0:
            return Part(order[rim], order[start:stop][free[start:stop]], stop - start, ())
        tick()
        lower, upper = tree.children[node].tolist()
        first = upper  # and then its first leaf; the tree names leaf k as ~k
        while first >= 0:
            first = tree.children[first, 0]
        middle = int(bounds[~first])

        crossing = (links[0] < middle) & (links[1] >= middle) & free[links[0]] & free[links[1]]
        own = _stitches(links.compress(crossing, axis=1), linking.largest_cut)
        free[own] = False
        front, loose = np.concatenate([rim, own]), free[links]
        # A crossing link that no stitch covers is given up.
        held = ~(crossing & loose[0] & loose[1])
        children = []
        for child, low, high in ((lower, start, middle), (upper, middle, stop)):
            inside = loose & (low <= links) & (links < high)
            below = links.compress(held & (inside[0] | inside[1]), axis=1)
            positions = _rim(front, below[~free[below]], low, high, linking.largest_cut)
            children.append((build(child, low, high, front[positions], below), positions))
        return Part(order[rim], order[own], stop - start, tuple(children))

    return build(0, 0, len(z), order[:0], links)


def _links(z: Floats, linking: Linking, cells: Ints, cores: int, tick: Tick) -> Ints:
    """Pairs of neighbours in different cells, among all the points and among ever fewer.

    The coarse scales tie together what lies across a gap, such as two stations or survey lines.
    """
    links, rows, everything = [], np.arange(len(z)), quick_tree(z, _INDEX_LEAF)
    while len(rows) > 1:
        finest, count = len(rows) == len(z), min(linking.neighbours + 1, len(rows))
        index = everything if finest else quick_tree(z[rows], _INDEX_LEAF)
        others = rows[nearest(index, z[rows], count, cores, tick)[1]]
        row, rank = (cells[others] != cells[rows, None]).nonzero()
        a, b = rows[row], others[row, rank]
        if linking.only_gaps and not finest:
            clearance = nearest(everything, (z[a] + z[b]) / 2, 1, cores, tick)[0]
            across = clearance > _CLEARANCE * np.linalg.norm(z[a] - z[b], axis=1)
            a, b = a[across], b[across]
        links.append([np.minimum(a, b), np.maximum(a, b)])
        rows = rows[THINNING // 2 :: THINNING]
    return np.concatenate(links, axis=1)


def nearest(
    index: KDTree, z: Floats, ranks: int | list[int], cores: int, tick: Tick
) -> tuple[Floats, Ints]:
    """Distances and rows, as from `KDTree.query`. Exact search would be slow in many inputs."""
    slack, workers = 0.0 if z.shape[1] <= 4 else 1.0, min(cores, 1 + len(z) // _QUERIES_A_THREAD)
    step, found = workers * _QUERIES_A_TICK, []
    for start in range(0, max(len(z), 1), step):
        tick()
        found.append(index.query(z[start : start + step], ranks, eps=slack, workers=workers))
    distances, rows = map(np.concatenate, zip(*found, strict=True))
    return distances, rows


def _stitches(crossing: Ints, most: int) -> Ints:
    """The ends of the links on the side that has fewer, or the most linked of them."""
    ends = min(np.sort(crossing), key=lambda ends: np.count_nonzero(ends[1:] != ends[:-1]))
    points, counts = np.unique(ends, return_counts=True)
    return np.asarray(points[_greatest(counts, most)])


def _rim(front: Ints, linked: Ints, start: int, stop: int, largest_cut: int) -> Ints:
    """The positions in a front of the points that lie in a cell, or are `linked` to it."""
    linked = np.sort(linked)
    counts = linked.searchsorted(front, "right") - linked.searchsorted(front, "left")
    counts += 4 * ((start <= front) & (front < stop))  # links within one cell are not listed
    most = min(int(_RIM_PER_ROOT * math.sqrt(stop - start)), 3 * largest_cut // 2)
    return _greatest(counts, most)


def _greatest(counts: Ints, most: int) -> Ints:
    """The positions of the greatest counts above 0, in order. Ties are broken evenly among them."""
    if np.count_nonzero(counts) <= most:
        return counts.nonzero()[0]
    return np.sort(np.argsort(golden_steps(len(counts)) - counts)[:most])
