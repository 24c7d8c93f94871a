"""The final sweep. Each region's factors go to their room in the file as soon as they are found."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from patchkrig.arrays import Floats, run_bounds
from patchkrig.file.writing import Writer, Written
from patchkrig.fitting.assembly.regions import Finished, Finisher
from patchkrig.fitting.bands.proposals import Residuals
from patchkrig.fitting.data import Data, Offsets
from patchkrig.fitting.kriging.halo import WIDE_HALO, strips_of, useful_halo
from patchkrig.fitting.kriging.method import Kriging, with_enough_jitter
from patchkrig.fitting.kriging.sizes import Sizes
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.kernels import Kernel
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.stand_ins import Cavities
from patchkrig.solver.factors import (
    GROUP_RESIDUAL,
    GROUP_VARIANCE,
    SITE_RESIDUAL,
    SITE_VARIANCE,
    blob_lengths,
    shared_by_regions,
)
from patchkrig.solver.likelihood import log_likelihood
from patchkrig.solver.posterior import Progress, least_squares, no_progress
from patchkrig.system.spill import Spill
from patchkrig.system.workers import Executor

_RUN = 250_000  # sites at a time, which bounds the temporary arrays


@dataclass(frozen=True)
class Solution:
    data: Data  # with the waves of the kernel's seasons
    kernel: Kernel
    parameters: Parameters  # with the jitter that was needed
    sizes: Sizes  # with the halo that was chosen
    patchwork: Patchwork
    widths: Floats  # of the regions' strips
    beta: Floats
    beta_covariance: Floats
    log_likelihood: float
    regions: Finished  # all of them
    writer: Writer  # which has their factors
    spill: Spill  # which has the large arrays

    def cavities(self, optimism: Offsets | None = None) -> Cavities:
        """For the data's sites, in their order."""
        moments, order = np.empty((3, len(self.data.sites))), self.patchwork.order
        moments[0, order] = self.regions.left_out[SITE_RESIDUAL]
        moments[1, order] = self.regions.left_out[SITE_VARIANCE]
        moments[2, order] = self.regions.latent_variance
        if optimism:
            moments[:2] += optimism
        for start in range(0, len(order), _RUN):
            some = slice(start, start + _RUN)
            moments[:, some] = self.data[some].cavities(*moments[:, some])
        return Cavities(*self.spill.keep(moments))

    def residuals(self, optimism: Offsets | None) -> Residuals:
        """With each site's residuals greater, and less certain, by any `optimism`."""
        self.spill.release()
        left_out = self.regions.left_out
        if optimism or self.data.stand_ins:
            left_out = left_out.copy()
        if optimism:
            left_out[[SITE_RESIDUAL, GROUP_RESIDUAL]] += optimism.values[self.patchwork.order]
            left_out[[SITE_VARIANCE, GROUP_VARIANCE]] += optimism.variances[self.patchwork.order]
        if self.data.stand_ins:
            _for_stand_ins(left_out, self.data[self.patchwork.order])
        groups, bounds = self.regions.groups, self.patchwork.bounds
        firsts = run_bounds(np.maximum.reduceat(groups, bounds[:-1]) + 1)
        return Residuals(self.patchwork, left_out, groups + firsts[:-1].repeat(np.diff(bounds)))


def _for_stand_ins(left_out: Floats, data: Data) -> None:
    """Put a limit's quantile residual in place of its stand-in's, and leave an outlier out."""
    assert data.stand_ins is not None
    at = ~data.outcomes.is_exact & ~data.stand_ins.is_outlier
    limits, own = data[np.flatnonzero(at)], (data.stand_ins.variances / data.sites.count)[at]
    for rows in (SITE_RESIDUAL, SITE_VARIANCE), (GROUP_RESIDUAL, GROUP_VARIANCE):
        residuals, variances = (left_out[row] for row in rows)
        variances[at] = np.maximum(variances[at] - own, 1e-15 * variances[at])
        mean, sd = limits.values - residuals[at], np.sqrt(variances[at])
        residuals[at] = sd * limits.outcomes.residuals(mean, sd, np.random.default_rng(0))
        residuals[data.stand_ins.is_outlier] = np.nan


def solve_regions(
    data: Data,
    kernel: Kernel,
    noise: float,
    kriging: Kriging,
    path: Path,
    may_be_single: bool,
    spill: Spill,
    cluster: Executor | None = None,
    progress: Progress = no_progress,
) -> Solution:
    data = data.with_seasons(kernel.seasons)
    parameters = data.parameters(kernel, noise)
    patchwork, sizes, widths = _lay_out(data, parameters, kriging)
    patchwork, progress = spill.keep(patchwork), spill.releasing(progress)
    nodes, tree = patchwork.nodes, patchwork.tree
    writer = Writer(path, run_bounds(blob_lengths(nodes, parameters)[nodes.regions]))
    may_be_single &= tree.regions > 1

    def solve(parameters: Parameters) -> Solution:
        prior, posterior = kriging.solve(patchwork, data.trend, parameters, cluster, progress)
        beta, covariance, _ = least_squares(posterior.evidence.matrix)
        shared = shared_by_regions(parameters, beta, covariance)
        finish = Finisher(prior, shared, tree.frame, writer, may_be_single, sizes.halo >= WIDE_HALO)
        arriving = posterior.visit(finish)
        # A lost worker's task is done again, so on a cluster nothing moves until all have ended.
        regions = _joined(list(arriving) if cluster else arriving, writer, len(data.sites))
        value = log_likelihood(nodes, prior, posterior)
        value += float(data.stand_ins.log_ratios @ data.sites.count) if data.stand_ins else 0
        return Solution(
            data,
            kernel,
            parameters,
            sizes,
            patchwork,
            widths,
            beta,
            covariance,
            value,
            spill.keep(regions),
            writer,
            spill,
        )

    return with_enough_jitter(solve, parameters)


def _lay_out(
    data: Data, parameters: Parameters, kriging: Kriging
) -> tuple[Patchwork, Sizes, Floats]:
    """The regions, with their halos and any kernels of their own, and their strips' half-widths."""
    sizes, threads = kriging.sizes(data.sites, parameters), kriging.threads
    patchwork = kriging.patchwork(data.sites, parameters, sizes)
    if kriging.local_kernels:
        patchwork = with_enough_jitter(partial(kriging.localise, patchwork, data.trend), parameters)
    sizes = replace(sizes, halo=useful_halo(patchwork, parameters, sizes, threads))
    strips, regions = strips_of(patchwork, parameters, sizes), np.arange(patchwork.tree.regions)
    patchwork = patchwork.with_halos(sizes.halo, strips, regions, threads)
    kriging.check(patchwork)
    return patchwork, sizes, strips.router.widths


def _joined(runs: Iterable[Finished], writer: Writer, sites: int) -> Finished:
    """Each run is moved into its place as it arrives, while other threads work on the next."""
    left_out, latent, groups = np.empty((4, sites)), np.empty(sites), np.empty(sites, np.int64)
    written, single, at = list[Written](), [], slice(0)
    for run in runs:
        at = slice(at.stop, at.stop + len(run.groups))
        left_out[:, at], latent[at], groups[at] = run.left_out, run.latent_variance, run.groups
        single.append(run.single)
        for blobs in run.written:
            written.append(writer.close_up(blobs, written[-1] if written else None))
    return Finished(written, np.concatenate(single), left_out, latent, groups)
