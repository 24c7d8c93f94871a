"""What is done with each run of regions at the end of the sweep, wherever that runs."""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.file.writing import Writer, Written
from patchkrig.geometry.nodes import Nodes
from patchkrig.numerics.answers import VARIANCE, Shared
from patchkrig.numerics.matrices import Matrices
from patchkrig.solver.factors import (
    Factors,
    LeavingOut,
    answer,
    factor_regions,
    left_out_latent,
)
from patchkrig.solver.posterior import Prior

_GROUP = 40  # the most sites that are left out together
_PROBES = 12
_TOLERANCE = 5e-4  # half of what is promised, since the probes are few
_NEAREST_SHARE = 0.1


@dataclass(frozen=True)
class Finished:
    """Consecutive regions, which hold n sites."""

    written: list[Written]  # their blobs
    single: Bools  # whether each one's factors are in single precision
    left_out: Floats  # (4, n), whose rows `solver.factors` names
    latent_variance: Floats  # (n,) at each site, left out alone
    groups: Ints  # (n,) in which of its region's groups each site was left out


@dataclass(frozen=True)
class Finisher:
    """A Visitor that writes each region's blob."""

    prior: Prior
    shared: Shared
    frame: Floats  # the tree's
    writer: Writer
    may_be_single: bool
    wide_halos: bool  # else the rim tells a left-out site more than the halo does

    def __call__(self, nodes: Nodes, moments: Matrices) -> Finished | None:
        if not len(regions := nodes.regions):
            return None
        leaving = LeavingOut(self.frame, _GROUP, self.wide_halos)
        factors = factor_regions(
            self.prior, self.shared, nodes, moments, single=self.may_be_single, leaving=leaving
        )
        latent = left_out_latent(self.prior, nodes, factors)
        single = np.zeros(len(nodes), np.bool_)
        if self.may_be_single:
            single = _agree(self.shared, nodes, factors, latent)
        blobs = [(factors.singles if single[k] else factors.doubles).flat(k) for k in regions]
        written = self.writer.write_blobs(int(nodes.numbers[regions[0]]), blobs)
        return Finished([written], single[regions], factors.left_out.T, latent, factors.groups)


def _agree(shared: Shared, nodes: Nodes, factors: Factors, without_site: Floats) -> Bools:
    """Whether each node's two blobs give the same variances at some sites, where they cancel most.

    Without noise the variance at a site is 0, and no error is small beside that. So it counts as at
    least a share of the variance that the site would have if it were left out.
    """
    sites, counts = nodes.own.sites, nodes.own.counts
    owners = np.arange(len(nodes)).repeat(counts)
    ranks = np.arange(len(sites)) - nodes.own.bounds[owners]
    rows = np.lexsort([without_site, owners])[ranks % (1 + counts // _PROBES)[owners] == 0]
    exact, rounded = (
        answer(shared, blobs, owners[rows], sites.points[rows], sites.design[rows])[VARIANCE]
        for blobs in (factors.doubles, factors.singles)
    )
    yardstick = np.maximum(exact, _NEAREST_SHARE * without_site[rows])
    close = np.abs(rounded - exact) <= _TOLERANCE * yardstick
    return np.asarray(np.bincount(owners[rows][~close], minlength=len(nodes)) == 0)
