"""The final sweep, which streams each region to the model file as it is finished."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import recorded_warnings
from patchkrig.file.writing import Writer
from patchkrig.fitting.context import Fitting, with_enough_jitter
from patchkrig.fitting.validation import Scores
from patchkrig.geometry.patchwork import Node, Patchwork, Region
from patchkrig.geometry.tree import to_frame
from patchkrig.kernels import Kernel, describe_kernel
from patchkrig.numerics.parameters import Parameters
from patchkrig.numerics.region import blob_length
from patchkrig.solver.factors import factor_region
from patchkrig.solver.likelihood import log_likelihood
from patchkrig.solver.posterior import Prior, least_squares
from patchkrig.workers import Executor

_CORRELATION_RANGE = 3.0  # length scales, beyond which every family's correlation is under 0.05


def assemble(
    fitting: Fitting,
    kernel: Kernel,
    noise: float,
    validation: Scores | None,
    path: Path,
    cluster: Executor | None,
    tick: Callable[[int], object],
) -> None:
    """Depends on the kernel as it is reported, so passing that back gives the same model."""
    fitting = fitting.with_seasons(kernel.seasons)
    data, options = fitting.data, fitting.options
    parameters = fitting.parameters(kernel, noise)
    sizes = fitting.sizes(parameters)
    patchwork = fitting.patchwork(data.sites, parameters, sizes)
    if options.local_kernels:
        with_enough_jitter(partial(fitting.localise, patchwork), parameters)
    patchwork.add_halos(sizes.halo, range(len(patchwork.regions)), fitting.threads)
    counts = [region.size + len(region.halo or ()) + region.rim for region in patchwork.regions]
    lengths = [
        blob_length(m, region.rim, parameters.metrics[:, 0].size, data.sites.values.shape[1])
        for m, region in zip(counts, patchwork.regions, strict=True)
    ]
    writer = Writer(path, np.cumsum([0, *lengths]))

    def write(parameters: Parameters) -> None:
        prior, posterior = fitting.solve(patchwork, parameters, cluster, tick)
        beta, uncertainty, _ = least_squares(posterior.evidence.matrix)
        checksums = dict(posterior.visit(partial(_write_region, prior, beta, writer)))
        beta = beta + data.centre * (np.arange(len(beta)) == 0)
        summary: dict[str, Any] = data.schema.to_json() | {
            "rows": int(data.sites.count.sum()),
            "sites": len(data.sites),
            "regions": len(patchwork.regions),
            "stitches": len(patchwork.stitch_points),
            "region_size": sizes.region,
            "largest_region": max(counts),
            "layers": sizes.stitching.layers,
            "halo": sizes.halo,
            "kernel": describe_kernel(kernel),
            "noise": parameters.noise,
            "trend": options.trend,
            "coefficients": data.trend.coefficients(beta, data.schema),
            "prior": "nested" if prior.nested else "paper",
            "local_kernels": bool(options.local_kernels),
            "transform": options.transform,
            "jitter": parameters.floor,
            "log_likelihood": log_likelihood(patchwork, prior, posterior),
            "validation": validation,
            "warnings": recorded_warnings(),
        }
        writer.finish(
            [checksums[region] for region in range(len(counts))],
            sections={
                "stitches.points": data.coordinates.restore(patchwork.stitch_points),
                "stitches.regions": patchwork.stitch_regions,
            },
            index={f"tree.{name}": array for name, array in asdict(patchwork.tree).items()}
            | {"kernel.metrics": parameters.metrics, "trend": np.vstack([beta, uncertainty])},
            description={
                "summary": summary,
                "trend": asdict(data.trend),
                "reach": _reach(patchwork),
                "leading": parameters.leading,
            },
        )

    with_enough_jitter(write, parameters)


def _write_region(
    prior: Prior, beta: Floats, writer: Writer, node: Node, mean: Floats, covariance: Floats
) -> tuple[int, int] | None:
    if not isinstance(node, Region):
        return None
    blob = factor_region(prior, beta, node, mean, covariance)
    return node.number, writer.write_blob(node.number, blob)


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
