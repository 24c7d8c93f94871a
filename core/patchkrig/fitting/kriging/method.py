"""From sites and a kernel to a solved patchwork."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from patchkrig.errors import InputError
from patchkrig.fitting.kriging.sizes import Sizes, Sizing, check_region, choose_sizes
from patchkrig.geometry.patchwork import Patchwork, build_patchwork
from patchkrig.geometry.tree import principal_frame
from patchkrig.keywords import SolverName
from patchkrig.learning.local_kernels import local_scales
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.process.trend import Trend
from patchkrig.solver import cholmod
from patchkrig.solver.posterior import (
    Posterior,
    Prior,
    Progress,
    least_squares,
    no_progress,
    with_trend_prior,
)
from patchkrig.solver.sweep import TreeSweep
from patchkrig.system.workers import SERIAL, Executor, Threads, available_memory

T = TypeVar("T")

_JITTER_STEPS = 5  # each ten times the last
_FEW_SITES = 2_000


@dataclass(frozen=True)
class Kriging:
    """The method's settings. It holds no data, so one serves the model and every fold."""

    sizing: Sizing
    nested: bool  # else the paper's prior
    local_kernels: bool
    learns_noise: bool  # of each local kernel
    solver: SolverName
    threads: Threads
    scratch: Path | None = None  # the folder for a large solve's temporary file

    def __post_init__(self) -> None:
        if self.solver == "cholmod":
            cholmod.library()  # a missing extra is told before any work

    def side_by_side(self, sites: Sites) -> Threads:
        """Where whole fits of these sites run. A fit of a few cannot keep the threads busy."""
        return self.threads if len(sites) <= _FEW_SITES else SERIAL

    def sizes(self, sites: Sites, parameters: Parameters) -> Sizes:
        frame = principal_frame(sites.points, parameters.metrics[parameters.leading])
        # The sphere's three coordinates fill two dimensions.
        dimensions = len(frame) - (self.sizing.on_sphere and len(frame) > 2)
        return choose_sizes(self.sizing, self.nested, len(sites), dimensions, parameters)

    def patchwork(self, sites: Sites, parameters: Parameters, sizes: Sizes) -> Patchwork:
        metric = parameters.metrics[parameters.leading]
        patchwork = build_patchwork(sites, metric, sizes.region, sizes.stitching)
        self.check(patchwork, sizes.halo)
        return patchwork

    def check(self, patchwork: Patchwork, more: int = 0) -> None:
        """Refuse regions that are too large, or would be with so many more sites."""
        workers = min(self.threads.count, patchwork.tree.regions)
        check_region(patchwork.largest_region + more, workers)

    def localise(self, patchwork: Patchwork, trend: Trend, parameters: Parameters) -> Patchwork:
        """With each region's own kernel, about the trend that the global one finds."""
        beta = least_squares(self.solve(patchwork, trend, parameters)[1].evidence.matrix)[0]
        learn = partial(local_scales, parameters, beta, self.learns_noise)
        scales = self.threads.map(learn, map(patchwork.sites_of, range(patchwork.tree.regions)))
        return patchwork.with_scales(np.array(list(scales)))

    def solve(
        self,
        patchwork: Patchwork,
        trend: Trend,
        parameters: Parameters,
        cluster: Executor | None = None,
        progress: Progress = no_progress,
    ) -> tuple[Prior, Posterior]:
        prior, nodes = Prior(parameters, self.nested), patchwork.nodes
        solver = self.solver
        posterior: Posterior
        if solver == "cholmod":
            _check_sparse(cholmod.peak_bytes(nodes, prior))
        if solver == "cholmod" or (
            solver == "auto" and not cluster and cholmod.is_faster(nodes, prior)
        ):
            posterior = cholmod.Cholmod(nodes, prior, self.threads, progress)
        else:
            posterior = TreeSweep(nodes, prior, self.threads, cluster, progress, self.scratch)
        posterior.evidence = with_trend_prior(posterior.evidence, trend.precisions(patchwork.sites))
        return prior, posterior


def _check_sparse(needed: int) -> None:
    if needed > available_memory():
        raise InputError(
            f"solver='cholmod' would need about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{available_memory() / 1e9:,.1f} GB: use solver='tree', or fewer stitches"
        )


def with_enough_jitter(work: Callable[[Parameters], T], parameters: Parameters) -> T:
    """Do the work again with more jitter while a factorisation fails."""
    for step in range(_JITTER_STEPS):
        attempt = replace(parameters, jitter=parameters.jitter * 10**step)
        try:
            return work(attempt)
        except NotPositiveDefiniteError:
            continue
    raise InputError(
        f"the covariance is singular even with a jitter of {attempt.jitter:g} of its variance: "
        "use a rougher kernel, a shorter length scale, some noise or fewer trend columns"
    )
