"""Runs of a tree's nodes with their data, in flat arrays. A subtree is a self-contained run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.process.sites import Sites


@dataclass(frozen=True)
class SiteRuns:
    """Node k has sites[bounds[k]:bounds[k + 1]]. A cut has none."""

    bounds: Ints
    sites: Sites

    @cached_property
    def counts(self) -> Ints:
        return self.bounds[1:] - self.bounds[:-1]

    def part(self, start: int, stop: int) -> "SiteRuns":
        bounds = self.bounds[start : stop + 1]
        return SiteRuns(bounds - bounds[0], self.sites[bounds[0] : bounds[-1]])


@dataclass(frozen=True)
class Nodes:
    """n consecutive nodes, in preorder: a cut, its lower subtree, and then its upper subtree.

    A node's front is the stitches on its rim, and then those on its own cut. Node k's front is
    entries starts[k] up to starts[k + 1].
    """

    first: int  # the first one's place among all of the tree's nodes
    spans: Ints  # (n,) the nodes in each one's subtree
    numbers: Ints  # (n,) a region's number, or −1 for a cut
    rims: Ints  # (n,) the stitches on each rim
    scales: Floats  # (n, 3) of a local kernel, for Parameters.scaled
    starts: Ints  # (n + 1,)
    stitches: Ints  # (entries,) their numbers
    positions: Ints  # (entries,) of a rim's stitches in the parent's front
    stitch_points: Floats  # (S, D) by number, since a stitch is on many fronts
    stitch_clearance: Floats  # (S,) to the nearest observation on either side
    own: SiteRuns
    halo: SiteRuns

    def __len__(self) -> int:
        return len(self.spans)

    def __getstate__(self) -> dict[str, Any]:
        """A run that is sent elsewhere takes only its own stitches along."""
        used, stitches = np.unique(self.stitches, return_inverse=True)
        own = {name: getattr(self, name)[used] for name in ("stitch_points", "stitch_clearance")}
        return vars(self) | own | {"stitches": stitches}

    @property
    def points(self) -> Floats:
        """(entries, D)"""
        return self.stitch_points.take(self.stitches, axis=0)

    @property
    def clearance(self) -> Floats:
        """(entries,)"""
        return self.stitch_clearance[self.stitches]

    @property
    def columns(self) -> int:
        """The target and the trend's."""
        return int(self.own.sites.values.shape[1])

    @cached_property
    def regions(self) -> Ints:
        """The places of the nodes that are regions."""
        return (self.numbers >= 0).nonzero()[0]

    @cached_property
    def fronts(self) -> Ints:
        """(n,) the stitches on each front."""
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def orders(self) -> Ints:
        """(n,) of the largest covariance matrix at each node: its front, sites and halo."""
        return self.fronts + self.own.counts + self.halo.counts

    def part(self, start: int, stop: int) -> "Nodes":
        """Nodes `start` up to `stop`, as views."""
        if stop - start == len(self):
            return self
        nodes, entries = slice(start, stop), slice(self.starts[start], self.starts[stop])
        return replace(
            self,
            first=self.first + start,
            **{name: getattr(self, name)[nodes] for name in ("spans", "numbers", "rims", "scales")},
            starts=self.starts[start : stop + 1] - entries.start,
            stitches=self.stitches[entries],
            positions=self.positions[entries],
            own=self.own.part(start, stop),
            halo=self.halo.part(start, stop),
        )

    def children(self, cut: int) -> tuple[int, int]:
        return cut + 1, cut + 1 + int(self.spans[cut + 1])

    def rim_positions(self, node: int) -> Ints:
        """Where its rim is in its parent's front."""
        return self.positions[self.starts[node] :][: self.rims[node]]

    def by_node(self, by_region: Ints) -> Ints:
        """A count for each region as one for each node, with 0 for a cut."""
        counts = np.zeros(len(self), np.int64)
        counts[self.regions] = by_region
        return counts
