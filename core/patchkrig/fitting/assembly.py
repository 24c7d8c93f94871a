"""The final sweep, which streams each region to the model file as it is finished."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import recorded_warnings
from patchkrig.file.writing import Writer
from patchkrig.fitting.bands import ErrorBars, Residuals
from patchkrig.fitting.context import Fitting, with_enough_jitter
from patchkrig.fitting.data import Data
from patchkrig.fitting.halo import WIDE_HALO, add_halos, useful_halo
from patchkrig.fitting.outcome import Scores
from patchkrig.fitting.regions import Finished, Finisher
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.kernels import Kernel, describe_kernel
from patchkrig.laws import Law, law_of
from patchkrig.numerics.blob import blob_length
from patchkrig.numerics.factors import SITE_RESIDUAL
from patchkrig.numerics.parameters import Parameters
from patchkrig.numerics.routing import to_frame
from patchkrig.observed import Observed
from patchkrig.solver.factors import shared_by_regions
from patchkrig.solver.likelihood import log_likelihood
from patchkrig.solver.posterior import Tick, least_squares
from patchkrig.workers import Executor

# Given the model's residuals, its bands and the validation scores to report with them.
Judge = Callable[[Residuals], tuple[ErrorBars, Scores | None]]

_TABLES_AT_ONCE = 512
_CORRELATION_RANGE = 3.0  # length scales, beyond which every family's correlation is under 0.05


def assemble(
    fitting: Fitting,
    kernel: Kernel,
    noise: float,
    judge: Judge,
    path: Path,
    cluster: Executor | None,
    tick: Tick,
) -> None:
    """Depends on the kernel as it is reported, so passing that back gives the same means."""
    fitting = fitting.with_seasons(kernel.seasons)
    data, options = fitting.data, fitting.options
    parameters = fitting.parameters(kernel, noise)
    sizes = fitting.sizes(parameters)
    patchwork = fitting.patchwork(data.sites, parameters, sizes)
    regions = patchwork.regions
    if options.local_kernels:
        with_enough_jitter(partial(fitting.localise, patchwork), parameters)
    halo = useful_halo(fitting, patchwork, parameters, sizes)
    widths = patchwork.strip_widths(sizes.blend)
    router = patchwork.tree.router(widths)
    add_halos(fitting, patchwork, parameters, router, halo, range(len(regions)))
    counts = [region.size + len(region.halo or ()) + region.rim for region in regions]
    rooms = [
        blob_length(m, region.rim, parameters.metrics[:, 0].size, data.sites.values.shape[1], False)
        for m, region in zip(counts, regions, strict=True)
    ]
    writer = Writer(path, np.cumsum([0, *rooms]))

    def write(parameters: Parameters) -> None:
        prior, posterior = fitting.solve(patchwork, parameters, cluster, tick)
        beta, uncertainty, _ = least_squares(posterior.evidence.matrix)
        shared = shared_by_regions(parameters, beta, uncertainty)
        may_be_single = options.may_be_single and len(regions) > 1
        finish = Finisher(
            prior, shared, patchwork.tree.frame, writer, may_be_single, halo >= WIDE_HALO
        )
        finished = sorted(posterior.visit(finish), key=lambda region: region.number)
        bands, validation = judge(_residuals(patchwork, finished))
        beta = beta + data.centre * (np.arange(len(beta)) == 0)
        summary: dict[str, Any] = data.schema.to_json() | {
            "rows": int(data.sites.count.sum()),
            "sites": len(data.sites),
            "regions": len(regions),
            "stitches": len(patchwork.stitch_points),
            "region_size": sizes.region,
            "largest_region": max(counts),
            "layers": sizes.stitching.layers,
            "halo": halo,
            "blend": sizes.blend,
            "precision": _precision(finished),
            "kernel": describe_kernel(kernel),
            "noise": parameters.noise,
            "trend": options.trend,
            "coefficients": data.trend.coefficients(beta, data.schema),
            "prior": "nested" if prior.nested else "paper",
            "local_kernels": bool(options.local_kernels),
            "local_variance": bands.roughness is not None,
            "degrees_of_freedom": bands.degrees,
            "transform": options.transform,
            "jitter": parameters.floor,
            "log_likelihood": log_likelihood(patchwork, prior, posterior),
            "validation": validation,
            "warnings": recorded_warnings(),
        }
        index = {f"tree.{name}": array for name, array in vars(patchwork.tree).items()} | {
            "tree.widths": widths,
            "kernel.metrics": parameters.metrics,
            "trend": np.vstack([beta, uncertainty]),
        }
        if options.local_kernels:
            index["regions.scales"] = np.array([region.scales for region in regions])
        if bands.roughness:
            index |= bands.roughness.tensors()
        writer.finish(
            [region.written for region in finished],
            more_blobs=_observed(data, law_of(options.transform), patchwork, finished),
            sections={
                "stitches.points": data.coordinates.restore(patchwork.stitch_points),
                "stitches.regions": patchwork.stitch_regions,
            },
            index=index,
            description={
                "summary": summary,
                "trend": asdict(data.trend),
                "reach": _reach(patchwork),
                "leading": parameters.leading,
                "options": options.kept_by_update(),
            },
        )

    with_enough_jitter(write, parameters)


def _precision(finished: list[Finished]) -> str:
    singles = [region.single for region in finished]
    if all(singles):
        return "single"
    return "mixed" if any(singles) else "double"


def _residuals(patchwork: Patchwork, finished: list[Finished]) -> Residuals:
    firsts = np.cumsum([0, *(region.groups.max() + 1 for region in finished)])
    groups = np.concatenate([firsts[region.number] + region.groups for region in finished])
    left_out = np.hstack([region.left_out for region in finished])
    return Residuals(patchwork, left_out, groups)


def _observed(
    data: Data, law: Law, patchwork: Patchwork, finished: list[Finished]
) -> Iterator[Floats]:
    """Each region's table of observations."""
    given = data.given
    for first in range(0, len(finished), _TABLES_AT_ONCE):
        batch = finished[first : first + _TABLES_AT_ONCE]
        bounds = patchwork.bounds[first : first + len(batch) + 1]
        span = slice(bounds[0], bounds[-1])
        sites, rows = patchwork.sites[span], data.first_rows[patchwork.order[span]]
        g = sites.values[:, 0] + data.centre
        observed = Observed(
            X=given.X[rows],
            target=np.where(sites.scatter > 0, law.expected(g), given.y[rows]),
            sd=np.zeros(len(rows)) if given.sd is None else given.sd[rows],
            count=sites.count,
            scatter=sites.scatter,
            row=rows.astype(float),
            left_out_mean=g - np.concatenate([done.left_out[SITE_RESIDUAL] for done in batch]),
            left_out_variance=np.concatenate([done.latent_variance for done in batch]),
        )
        yield from np.split(observed.table(), bounds[1:-1] - bounds[0])


def _reach(patchwork: Patchwork) -> float:
    """A query is `outside` beyond this many length scales from every observation.

    That is where correlation ends, or a twentieth of the data's extent if less, but no nearer than
    twice the widest usual gap between neighbours.
    """
    frame, gaps = patchwork.tree.frame, [np.zeros(1)]
    for region in patchwork.regions[:: 1 + len(patchwork.regions) // 32]:
        z = to_frame(frame, region.sites.points[:1000] - region.sites.points[0])
        squares = (z * z).sum(axis=1)
        distances = squares[:, None] + squares - 2 * z @ z.T
        np.fill_diagonal(distances, np.inf)
        gaps += [distances.min(axis=1)] if len(z) > 1 else []
    gap = math.sqrt(max(np.quantile(np.concatenate(gaps), 0.99), 0))
    points = patchwork.sites.points
    extent = np.linalg.norm(
        np.ptp(to_frame(frame, points[:: 1 + len(points) // 20_000].copy()), axis=0)
    )
    return max(min(_CORRELATION_RANGE, 0.05 * float(extent)), 2 * gap)
