"""The whole geometry: the tree, its stitches, and each node's front, sites and halo."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from patchkrig.arrays import Floats, Ints, run_bounds
from patchkrig.geometry.halo import find_halos
from patchkrig.geometry.nodes import Nodes, SiteRuns
from patchkrig.geometry.stitches import Stitching, place_stitches
from patchkrig.geometry.strips import Strips
from patchkrig.geometry.tree import Tree, grow_tree, region_radii, to_frame
from patchkrig.numerics import native
from patchkrig.process.sites import Sites
from patchkrig.system.workers import Threads

_FRONTS_A_STITCH = 8  # a first guess at how many fronts hold the average stitch


@dataclass(frozen=True)
class Patchwork:
    tree: Tree
    nodes: Nodes
    order: Ints  # where each of its sites was among the sites given
    bounds: Ints
    radii: Floats  # of the regions, in the tree's frame
    stitch_regions: Ints

    @property
    def sites(self) -> Sites:
        """In the order of the regions."""
        return self.nodes.own.sites

    @property
    def largest_region(self) -> int:
        """The most points in one, with its rim and its halo."""
        return int(self.nodes.orders[self.nodes.regions].max())

    def sites_of(self, region: int) -> Sites:
        return self.sites[self.bounds[region] : self.bounds[region + 1]]

    def with_sites(self, sites: Sites) -> Self:
        """With other values and errors at the sites that it was built from. It has no halos."""
        own = SiteRuns(self.nodes.own.bounds, sites[self.order])
        return replace(self, nodes=replace(self.nodes, own=own))

    def with_scales(self, scales: Floats) -> Self:
        """With a local kernel for each region, given as (regions, 3) factors."""
        by_node = np.ones_like(self.nodes.scales)
        by_node[self.nodes.regions] = scales
        return replace(self, nodes=replace(self.nodes, scales=by_node))

    def with_halos(self, size: int, strips: Strips, regions: Ints, threads: Threads) -> Self:
        """With `size` foreign sites for each of these regions, and those in its strip.

        With the latter, every region that has a share at a site has seen it, so blending takes
        nothing from the fit at the sites. `regions` are in ascending order.
        """
        if self.tree.regions == 1:
            return self
        n, is_wanted = len(self.sites), np.isin(strips.regions, regions, kind="table")
        pairs = np.sort((strips.regions * n + strips.sites)[is_wanted])
        if size:
            z = to_frame(self.tree.frame, self.sites.points)
            halos = list(find_halos(z, self.bounds, size, regions.tolist(), threads))
            nearest = np.concatenate([pairs[:0], *halos])
            nearest += n * regions.repeat([len(halo) for halo in halos])
            pairs = np.union1d(nearest, pairs)
        owners, rows = np.divmod(pairs, n)
        counts = self.nodes.by_node(np.bincount(owners, minlength=self.tree.regions))
        halo = SiteRuns(run_bounds(counts), self.sites[rows])
        return replace(self, nodes=replace(self.nodes, halo=halo))


def build_patchwork(sites: Sites, metric: Floats, size: int, plan: Stitching) -> Patchwork:
    tree, order, bounds = grow_tree(sites.points, metric, size)
    sites = sites[order]
    z = to_frame(tree.frame, sites.points)
    radii = region_radii(z, bounds)
    points, cuts, pairs = place_stitches(tree, sites.points, z, radii, metric, plan)
    clearance = np.empty(len(points))
    native.clearances(to_frame(tree.frame, points), pairs, z, bounds, clearance)

    spans, rims, starts, positions, stitches = _link_fronts(tree, cuts, pairs)
    numbers, counts = np.full(len(spans), -1), np.zeros(len(spans), np.int64)
    numbers[spans == 1], counts[spans == 1] = np.arange(tree.regions), np.diff(bounds)
    nodes = Nodes(
        first=0,
        spans=spans,
        numbers=numbers,
        rims=rims,
        scales=np.ones((len(spans), 3)),
        starts=starts,
        stitches=stitches,
        positions=positions,
        stitch_points=points,
        stitch_clearance=clearance,
        own=SiteRuns(run_bounds(counts), sites),
        halo=SiteRuns(np.zeros_like(starts), sites[:0]),
    )
    return Patchwork(tree, nodes, order, bounds, radii, pairs)


def _link_fronts(tree: Tree, cuts: Ints, pairs: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """The spans, rims, starts, positions and stitches of Nodes."""
    count, cut_starts = 2 * tree.regions - 1, np.searchsorted(cuts, np.arange(tree.regions))
    spans, rims, starts = (np.empty(n, np.int64) for n in (count, count, count + 1))
    room = _FRONTS_A_STITCH * len(cuts)
    while True:
        positions, stitches = np.empty((2, room), np.int64)
        fronts = spans, rims, starts, positions
        entries = native.link_fronts(tree, cut_starts, pairs, fronts, stitches)
        if entries <= room:
            return spans, rims, starts, positions[:entries], stitches[:entries]
        room = entries
