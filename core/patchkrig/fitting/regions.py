"""What is done with each region at the end of the sweep, wherever that runs."""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.file.writing import Writer, Written
from patchkrig.geometry.patchwork import Node, Region
from patchkrig.geometry.tree import group_rows
from patchkrig.numerics.factors import SITE_VARIANCE
from patchkrig.numerics.region import VARIANCE, Shared
from patchkrig.numerics.routing import to_frame
from patchkrig.solver.factors import Factors, factor_region
from patchkrig.solver.posterior import Prior

_GROUP = 40  # the most sites that are left out together
_PROBES = 12
_TOLERANCE = 5e-4  # half of what is promised, since the probes are few
_NEAREST_SHARE = 0.1


@dataclass(frozen=True)
class Finished:
    number: int
    written: Written
    single: bool  # whether its factors are in single precision
    left_out: Floats  # (4, n), as in `numerics.factors.left_out`
    latent_variance: Floats  # (n,) at each site, left out alone
    groups: Ints  # (n,) in which of the region's groups each site was left out


@dataclass(frozen=True)
class Finisher:
    """A Visitor that writes each region's blob."""

    prior: Prior
    shared: Shared
    frame: Floats  # the tree's
    writer: Writer
    may_be_single: bool
    wide_halos: bool  # else the rim tells a left-out site more than the halo does

    def __call__(self, node: Node, mean: Floats, covariance: Floats) -> Finished | None:
        if not isinstance(node, Region):
            return None
        factors = factor_region(self.prior, self.shared, node, mean, covariance)
        order, bounds = group_rows(to_frame(self.frame, node.sites.points), _GROUP)
        left_out = factors.left_out(order, bounds, by_halo=self.wide_halos)
        groups = np.empty(node.size, np.int64)
        groups[order] = np.arange(len(bounds) - 1).repeat(np.diff(bounds))
        errors = node.sites.diagonal(factors.local.noise, factors.local.floor)
        latent = np.maximum(left_out[SITE_VARIANCE] - errors, 0)
        blob, single = factors.blob(), False
        if self.may_be_single:
            narrow = factors.blob(single=True)
            if _agree(factors, blob, narrow, latent):
                blob, single = narrow, True
        written = self.writer.write_blob(node.number, blob)
        return Finished(node.number, written, single, left_out, latent, groups)


def _agree(factors: Factors, double: Floats, single: Floats, without_site: Floats) -> bool:
    """Whether two blobs give the same variances at some sites, where they cancel the most.

    Without noise the variance at a site is 0, and no error is small beside that. So it counts as at
    least a share of the variance that the site would have if it were left out.
    """
    sites = factors.region.sites
    rows = without_site.argsort()[:: 1 + len(sites) // _PROBES]
    points, design = sites.points[rows], sites.values[rows, 1:]
    exact, rounded = (factors.answer(blob, points, design)[VARIANCE] for blob in (double, single))
    yardstick = np.maximum(exact, _NEAREST_SHARE * without_site[rows])
    return bool((np.abs(rounded - exact) <= _TOLERANCE * yardstick).all())
