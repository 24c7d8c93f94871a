"""How wide each region's strip is, and which foreign sites lie in it."""

from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.tree import Router, Tree

_CROWD = 6  # times the sites of a region, or of the usual strip if that holds more
_ROUTED = 250_000  # sites at a time, which bounds the temporary arrays


class Strips(NamedTuple):
    """Region regions[i] has a share at sites[i], which is not its own."""

    router: Router
    regions: Ints
    sites: Ints

    @classmethod
    def without_sites(cls, tree: Tree, widths: Floats) -> "Strips":
        return cls(tree.router(widths), *np.empty((2, 0), np.int64))


def find_strips(tree: Tree, widths: Floats, points: Floats, bounds: Ints) -> Strips:
    """With these half-widths, except that a crowded strip is halved until it is not.

    A region that spans a gap, or lies beside a dense cluster, would otherwise take in thousands of
    sites, at a cost that is cubic in their number. Region k holds points[bounds[k]:bounds[k + 1]].
    """

    def foreign(router: Router, rows: Ints) -> Ints:
        """(2, pairs) the regions and the sites."""
        pairs = []
        for some in np.split(rows, range(_ROUTED, len(rows), _ROUTED)):
            shares = router.route(points.take(some, axis=0))
            to, sent = shares["region"], some[shares["query"]]
            pairs.append(np.array([to, sent])[:, (sent < bounds[to]) | (sent >= bounds[to + 1])])
        return np.hstack(pairs)

    pairs = foreign(router := tree.router(widths), np.arange(len(points)))
    counts = np.bincount(pairs[0], minlength=tree.regions)
    most = _CROWD * max(np.diff(bounds).max(), np.median(counts))
    while (is_crowded := counts > most).any():
        router = tree.router(np.where(is_crowded, router.widths / 2, router.widths))
        is_stale = is_crowded[pairs[0]]
        again = foreign(router, np.unique(pairs[1, is_stale]))
        pairs = np.hstack([pairs[:, ~is_stale], again[:, is_crowded[again[0]]]])
        counts = np.bincount(pairs[0], minlength=tree.regions)
    return Strips(router, *pairs)
