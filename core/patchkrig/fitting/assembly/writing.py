"""Completing the model file: the observations, the index and the description."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Bools, Floats
from patchkrig.effects.stored import Effects
from patchkrig.errors import recorded_warnings
from patchkrig.file.observed import Observed
from patchkrig.fitting.assembly.solving import Solution
from patchkrig.fitting.bands.proposals import ErrorBars
from patchkrig.fitting.data import Data, Offsets
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.validation.result import Scores
from patchkrig.geometry.halo import squared_distances
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.geometry.tree import to_frame
from patchkrig.kernels import describe_kernel
from patchkrig.layers.stored import Layers
from patchkrig.process.stand_ins import Cavities

_CORRELATION_RANGE = 3.0  # length scales, beyond which every family's correlation is under 0.05
_RUN = 64  # regions at a time, which bounds the temporary arrays


@dataclass(frozen=True)
class Findings:
    """What learning found besides the kernel. A fit with a given kernel has none."""

    bands: ErrorBars = field(default_factory=ErrorBars)
    validation: Scores | None = None
    selection: dict[str, Any] | None = None
    importance: dict[str, float] | None = None
    outliers: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class CovariateEffects:
    effects: Effects
    # At each site, how far the offset lies above one that was learned without that site, whose
    # variance it has too. A site's residual, when it is left out, is too small by so much.
    optimism: Offsets
    record: dict[str, Any]  # for the model's summary


def write_model(
    solution: Solution,
    cavities: Cavities,
    findings: Findings,
    options: FitOptions,
    learned: CovariateEffects | None,
    layers: Layers,
) -> None:
    solution.spill.release()
    data, patchwork, parameters = solution.data, solution.patchwork, solution.parameters
    beta = solution.beta + data.centre * (np.arange(len(solution.beta)) == 0)
    index = {f"tree.{name}": array for name, array in vars(patchwork.tree).items()} | {
        "tree.widths": solution.widths,
        "kernel.metrics": parameters.metrics,
        "trend": np.vstack([beta, solution.beta_covariance]),
    }
    if options.local_kernels:
        index["regions.scales"] = patchwork.nodes.scales[patchwork.nodes.regions]
    if findings.bands.local_variance:
        index |= findings.bands.local_variance.tensors()
    sections: dict[str, NDArray[Any]] = {
        "stitches.points": data.coordinates.restore(patchwork.nodes.stitch_points),
        "stitches.regions": patchwork.stitch_regions,
    }
    description = {
        "summary": _summary(solution, beta, findings, options, learned, layers),
        "trend": asdict(data.trend),
        "reach": _reach(patchwork),
        "leading": parameters.leading,
        "options": options.kept_by_update(),
    }
    if learned:
        index |= learned.effects.tensors()
        sections["effects.held_out"] = np.column_stack(learned.optimism)[data.first_rows.argsort()]
        description["effects"] = learned.effects.description()
    if layers.rasters:
        description["rasters"] = layers.described_rasters()
    if layers.mask:
        index["mask.edges"] = layers.mask.edges
    parts = {
        "effects": learned,
        "rasters": layers.rasters,
        "mask": layers.mask,
        "stand-ins": data.stand_ins,
        "zones": any(c.zone for c in data.schema.inputs) or any(c.zone for c in data.trend.cycles),
    }
    solution.writer.finish(
        solution.regions.written,
        more_blobs=chain(_observed(data, patchwork, cavities), layers.blobs()),
        sections=sections,
        index=index,
        description=description,
        requires=[name for name, part in parts.items() if part],
    )


def _summary(
    solution: Solution,
    beta: Floats,
    findings: Findings,
    options: FitOptions,
    learned: CovariateEffects | None,
    layers: Layers,
) -> dict[str, Any]:
    data, patchwork, sizes = solution.data, solution.patchwork, solution.sizes
    return data.schema.to_json() | {
        "rows": int(data.sites.count.sum()),
        "sites": len(data.sites),
        "regions": patchwork.tree.regions,
        "stitches": len(patchwork.stitch_regions),
        "region_size": sizes.region,
        "largest_region": patchwork.largest_region,
        "layers": sizes.stitching.layers,
        "halo": sizes.halo,
        "blend": sizes.blend,
        "precision": _precision(solution.regions.single),
        "kernel": describe_kernel(solution.kernel),
        "noise": solution.parameters.noise,
        "trend": options.trend,
        "coefficients": data.trend.coefficients(beta, data.schema),
        "prior": "nested" if options.nested else "paper",
        "local_kernels": bool(options.local_kernels),
        "local_variance": findings.bands.local_variance is not None,
        "degrees_of_freedom": findings.bands.degrees,
        "transform": options.transform,
        "likelihood": options.likelihood,
        "censored": 0
        if data.given.censored is None
        else int(np.count_nonzero(data.given.censored)),
        "robust": bool(options.robust),
        "outliers": findings.outliers,
        "jitter": solution.parameters.floor,
        "log_likelihood": solution.log_likelihood,
        "validation": findings.validation,
        "selection": findings.selection,
        "effects": learned and learned.record,
        "importance": findings.importance,
        "mask": layers.mask is not None,
        "warnings": recorded_warnings(),
    }


def _precision(single: Bools) -> str:
    if single.all():
        return "single"
    return "mixed" if single.any() else "double"


def _observed(data: Data, patchwork: Patchwork, cavities: Cavities) -> Iterator[Floats]:
    """Each region's table of observations."""
    given = data.given
    for first in range(0, patchwork.tree.regions, _RUN):
        bounds = patchwork.bounds[first : first + _RUN + 1]
        span = slice(bounds[0], bounds[-1])
        sites, order = patchwork.sites[span], patchwork.order[span]
        rows, g = data.first_rows[order], sites.target + data.offset[order] + data.centre
        stand_ins = np.empty((len(rows), 0))
        if data.stand_ins:
            censored, own = data.outcomes.censored[order], data.stand_ins[order]
            stand_ins = np.column_stack([censored, g, own.errors])
        averages = data.distribution[order].expected(g)
        observed = Observed(
            X=given.X[rows],
            target=np.where(sites.scatter > 0, averages, given.y[rows]),
            sd=np.zeros(len(rows)) if given.sd is None else given.sd[rows],
            count=sites.count,
            scatter=sites.scatter,
            row=rows.astype(float),
            left_out_mean=cavities.mean[order],
            left_out_variance=cavities.latent[order],
            stand_ins=stand_ins,
        )
        yield from np.split(observed.table(), bounds[1:-1] - bounds[0])


def _reach(patchwork: Patchwork) -> float:
    """A query is `outside` beyond this many length scales from every observation.

    That is where correlation ends, or a twentieth of the data's extent if less, but no nearer than
    twice the widest usual gap between neighbours.
    """
    frame, gaps = patchwork.tree.frame, [np.zeros(1)]
    for region in range(0, patchwork.tree.regions, 1 + patchwork.tree.regions // 32):
        own = patchwork.sites_of(region).points
        z = to_frame(frame, own[:1000] - own[0])
        distances = squared_distances(z, z)
        np.fill_diagonal(distances, np.inf)
        gaps += [distances.min(axis=1)] if len(z) > 1 else []
    gap = math.sqrt(max(np.quantile(np.concatenate(gaps), 0.99), 0))
    points = patchwork.sites.points
    extent = np.linalg.norm(
        np.ptp(to_frame(frame, points[:: 1 + len(points) // 20_000].copy()), axis=0)
    )
    return max(min(_CORRELATION_RANGE, 0.05 * float(extent)), 2 * gap)
