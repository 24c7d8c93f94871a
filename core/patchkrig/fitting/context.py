"""What the steps of one fit share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from patchkrig.errors import InputError
from patchkrig.fitting.data import Data
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.sizes import Sizes, check_region, choose_sizes
from patchkrig.geometry.patchwork import Patchwork, build_patchwork
from patchkrig.geometry.tree import principal_frame
from patchkrig.kernels import Kernel, Seasonal
from patchkrig.learning.leading import with_leading_term
from patchkrig.learning.local import local_scales
from patchkrig.numerics.lapack import NotPositiveDefiniteError
from patchkrig.numerics.parameters import Parameters
from patchkrig.sites import Sites
from patchkrig.solver import cholmod
from patchkrig.solver.posterior import (
    Posterior,
    Prior,
    Tick,
    least_squares,
    no_tick,
    with_unit_prior,
)
from patchkrig.solver.sweep import TreeSweep
from patchkrig.trend import cycles_of, waves
from patchkrig.workers import Executor, Threads, available_memory

T = TypeVar("T")

_JITTER_STEPS = 5  # each ten times the last


@dataclass(frozen=True)
class Fitting:
    data: Data
    options: FitOptions
    threads: Threads

    def __post_init__(self) -> None:
        if self.options.solver == "cholmod":
            cholmod.library()  # a missing extra is told before any work

    def parameters(self, kernel: Kernel, noise: float) -> Parameters:
        """The kernel without its seasons, as the solver takes it."""
        data = self.data
        return with_leading_term(data.coordinates.parameters(kernel, noise), data.sites.points)

    def with_seasons(self, seasons: Sequence[Seasonal]) -> "Fitting":
        """With the waves of these seasons, and of no others, as the trend's last columns."""
        data, sites = self.data, self.data.sites
        if not seasons and not data.trend.cycles:
            return self
        cycles = cycles_of(seasons, data.coordinates)
        kept = sites.values[:, : sites.values.shape[1] - data.trend.waves]
        sites = replace(sites, values=np.hstack([kept, waves(cycles, sites.points)]))
        trend = replace(data.trend, cycles=cycles)
        return replace(self, data=replace(data, sites=sites, trend=trend))

    def sizes(self, parameters: Parameters) -> Sizes:
        sites = self.data.sites
        frame = principal_frame(sites.points, parameters.metrics[parameters.leading])
        # The sphere's three coordinates fill two dimensions.
        dimensions = len(frame) - (bool(self.data.coordinates.sphere) and len(frame) > 2)
        return choose_sizes(self.options, len(sites), dimensions, parameters)

    def patchwork(self, sites: Sites, parameters: Parameters, sizes: Sizes) -> Patchwork:
        metric = parameters.metrics[parameters.leading]
        patchwork = build_patchwork(sites, metric, sizes.region, sizes.stitching)
        largest = max(region.size + region.rim for region in patchwork.regions)
        check_region(largest + sizes.halo, min(self.threads.count, len(patchwork.regions)))
        return patchwork

    def localise(self, patchwork: Patchwork, parameters: Parameters) -> None:
        """Give each region its own kernel, about the trend that the global one finds."""
        beta = least_squares(self.solve(patchwork, parameters)[1].evidence.matrix)[0]
        learn = partial(local_scales, parameters, beta, self.options.noise is None)
        scales = self.threads.map(learn, (region.sites for region in patchwork.regions))
        for region, local in zip(patchwork.regions, scales, strict=True):
            region.scales = local

    def solve(
        self,
        patchwork: Patchwork,
        parameters: Parameters,
        cluster: Executor | None = None,
        tick: Tick = no_tick,
    ) -> tuple[Prior, Posterior]:
        prior, root = Prior(parameters, self.options.nested), patchwork.root
        solver = self.options.solver
        posterior: Posterior
        if solver == "cholmod":
            _check_sparse(cholmod.peak_bytes(root, prior))
        if solver == "cholmod" or (
            solver == "auto" and not cluster and cholmod.is_faster(root, prior)
        ):
            posterior = cholmod.Cholmod(root, prior, self.threads, tick)
        else:
            posterior = TreeSweep(root, prior, self.threads, cluster, tick)
        posterior.evidence = with_unit_prior(posterior.evidence, self.data.trend.waves)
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
