"""The whole geometry as linked nodes. Any subtree is a self-contained piece of work."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.halo import find_halos
from patchkrig.geometry.stitches import Stitching, place_stitches
from patchkrig.geometry.tree import Tree, grow_tree, region_radii
from patchkrig.numerics.compiler import compiled
from patchkrig.numerics.routing import Router, route, to_frame
from patchkrig.sites import Sites
from patchkrig.workers import Threads


@dataclass(slots=True, eq=False)
class Node:
    key: int  # as in the tree: a cut's number, or ~k for region k
    stitches: Ints  # the front: the rim, then the cut
    front: Floats  # where those stitches are
    rim: int  # how many of them are on the rim
    size: int  # the sites below

    @property
    def joint_size(self) -> int:
        """The order of the covariance matrix that the sweep factorises here."""
        return len(self.front)


@dataclass(slots=True, eq=False)
class Cut(Node):
    children: tuple[Node, Node]
    positions: tuple[Ints, Ints]  # of each child's rim in the front


@dataclass(slots=True, eq=False)
class Region(Node):
    sites: Sites
    clearance: Floats  # from each stitch to the nearest observation on either side of it
    halo: Sites | None = None
    scales: tuple[float, float, float] | None = None  # of a local kernel, for Parameters.scaled

    @property
    def number(self) -> int:
        return ~self.key

    @property
    def joint_size(self) -> int:
        return len(self.front) + self.size


@dataclass(frozen=True)
class Patchwork:
    tree: Tree
    root: Node
    regions: list[Region]
    sites: Sites  # in the order of the regions
    order: Ints  # where each of them was among the sites given
    bounds: Ints
    stitch_points: Floats
    stitch_regions: Ints

    def strip_widths(self, share: float) -> Floats:
        """For each region, the half-width of the strip in which it is blended."""
        return share * region_radii(to_frame(self.tree.frame, self.sites.points), self.bounds)

    def add_halos(
        self, size: int, regions: Iterable[int], threads: Threads, router: Router | None = None
    ) -> None:
        """Give these regions `size` foreign sites each, and all that `router` would send them.

        With the latter, every region that has a share at a site has seen it, so blending takes
        nothing from the fit at the sites.
        """
        if len(self.regions) == 1:
            return
        halos = dict.fromkeys(regions, np.empty(0, np.int64))
        if size:
            z = to_frame(self.tree.frame, self.sites.points)
            halos.update(
                zip(halos, list(find_halos(z, self.bounds, size, halos, threads)), strict=True)
            )
        if router:
            sharing, runs, rows, _ = route(router, self.sites.points)
            for region, sent in zip(sharing.tolist(), np.split(rows, runs[1:-1]), strict=True):
                if region in halos:
                    foreign = sent[(sent < self.bounds[region]) | (sent >= self.bounds[region + 1])]
                    halos[region] = np.union1d(halos[region], foreign) if size else foreign
        for region, rows in halos.items():
            self.regions[region].halo = self.sites[rows] if len(rows) else None


def walk(node: Node) -> Iterator[Node]:
    """Every node of a subtree, parents first."""
    stack = [node]
    while stack:
        yield (node := stack.pop())
        if isinstance(node, Cut):
            stack += node.children[::-1]


def build_patchwork(sites: Sites, metric: Floats, size: int, plan: Stitching) -> Patchwork:
    tree, order, bounds = grow_tree(sites.points, metric, size)
    sites = sites[order]
    points, cuts, pairs = place_stitches(tree, sites.points, bounds, metric, plan)
    clearance = _clearance(
        to_frame(tree.frame, points), pairs, to_frame(tree.frame, sites.points), bounds
    )
    cut_starts = np.searchsorted(cuts, np.arange(tree.regions)).tolist()
    children, starts = tree.children.tolist(), bounds.tolist()
    regions: list[Region] = []

    def link(key: int, rim: Ints, inside: Ints) -> Node:
        """`inside` is the region on this node's side of each stitch of its rim."""
        if key < 0:
            own = sites[starts[~key] : starts[~key + 1]]
            front = points.take(rim, axis=0)
            regions.append(Region(key, rim, front, len(rim), len(own), own, clearance[rim]))
            return regions[-1]
        first, last = cut_starts[key], cut_starts[key + 1]
        stitches = np.concatenate([rim, np.arange(first, last)])
        middle = children[key][1]
        while middle >= 0:  # to the first region of the upper side
            middle = children[middle][0]
        lower = np.concatenate([inside, pairs[first:last, 0]])
        upper = np.concatenate([inside, pairs[first:last, 1]])
        below, above = (lower < ~middle).nonzero()[0], (upper >= ~middle).nonzero()[0]
        a = link(children[key][0], stitches[below], lower[below])
        b = link(children[key][1], stitches[above], upper[above])
        front = points.take(stitches, axis=0)
        return Cut(key, stitches, front, len(rim), a.size + b.size, (a, b), (below, above))

    root = link(0 if children else ~0, cuts[:0], cuts[:0])
    return Patchwork(tree, root, regions, sites, order, bounds, points, pairs)


@compiled
def _clearance(stitches: Floats, pairs: Ints, z: Floats, bounds: Ints) -> Floats:
    clearance = np.empty(len(stitches))
    for s in range(len(stitches)):
        least = np.inf
        for side in range(2):
            near = z[bounds[pairs[s, side]] : bounds[pairs[s, side] + 1]]
            for i in range(len(near)):
                distance = 0.0
                for a in range(z.shape[1]):
                    distance += (near[i, a] - stitches[s, a]) ** 2
                least = min(least, distance)
        clearance[s] = np.sqrt(least)
    return clearance
