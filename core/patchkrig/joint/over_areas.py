"""Averages over areas. Each is solved alone, so its answer does not depend on the others."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from patchkrig.areas import Areas
from patchkrig.areas.lattice import Shape
from patchkrig.areas.placing import Placing
from patchkrig.arrays import Floats
from patchkrig.joint.average import Averages, check_averages, concatenate, weighted_sums
from patchkrig.joint.source import Source
from patchkrig.prediction import Prediction
from patchkrig.system.ticks import Tick, ticking

_FEWEST_POINTS, _MOST_POINTS = 600, 250_000  # that stand for one area
_POINTS_PER_SITE = 6
_WIDEST_SPACING = 0.25  # of the points, in length scales
_MOST_FOR_SPACING = 16_000  # points; fewer than are needed add at most 1/√16,000 of the field's sd
FINER = 16  # the mean is cheap, and takes this many times more points
_FEWEST_COARSE = 10_000
_MOST_OWN_VARIANCE = 0.1  # as a share of the average's, on a coarse lattice: 5% of its sd
_MOST_MEAN_ERROR = 0.05  # in standard deviations of the average
_CHUNK = 1 << 18


def average_areas(
    source: Source,
    areas: Areas,
    at: Mapping[str, Any] | None,
    axes: Sequence[str] | None,
    tick: Tick,
) -> Prediction:
    """`Model.average` over areas."""
    check_averages(source, len(areas), "areas")
    placing = Placing.of(source.schema, axes, at)
    shapes = placing.shapes(areas, tick)  # all are checked before any is solved
    parts = [_average(source, placing, shape, tick) for shape in shapes]
    nothing = np.full_like(parts[0].latent, np.nan)  # for a feature that has no geometry
    parts.append(Averages(np.full(1, np.nan), np.ones(1, np.bool_), nothing, nothing))
    order = np.full(len(areas), len(shapes))
    order[areas.located] = np.arange(len(shapes))
    return concatenate(parts, order).prediction()


@dataclass(frozen=True)
class Survey:
    """What a first, small lattice shows of an area."""

    aspect: float
    pilot: Floats  # that lattice
    spacing: float  # of its points, in length scales
    needed: int  # the points that resolve the errors everywhere

    @classmethod
    def of(cls, source: Source, placing: Placing, shape: Shape, tick: Tick) -> Self:
        """Several points are needed for each observed place in it, and to a length scale."""
        aspect = _aspect(source, placing, shape)
        pilot = shape.lattice(_FEWEST_POINTS, aspect, tick)[0]
        z = _scaled(source, X := placing.inputs(pilot))
        index = KDTree(z)
        spacing = float(np.median(index.query(z, [min(2, len(z))])[0]))
        sites = source.inputs(np.unique(source.regions(X)))
        places = placing.inputs(np.unique(sites[:, placing.columns], axis=0))
        distances = index.query(_scaled(source, places), distance_upper_bound=spacing)[0]
        by_sites = _POINTS_PER_SITE * np.isfinite(distances).sum()
        by_range = min(len(z) * (spacing / _WIDEST_SPACING) ** 2, _MOST_FOR_SPACING)
        needed = int(np.clip(max(by_sites, by_range), _FEWEST_POINTS, _MOST_POINTS))
        return cls(aspect, pilot, spacing, needed)

    @property
    def counts(self) -> list[int]:
        """The sizes of lattice to try in turn. A coarse one serves if gaps rule the variance."""
        coarse = self.needed // 16, self.needed // 4
        return [*(count for count in coarse if count >= _FEWEST_COARSE), self.needed]

    def pooling(self, count: int) -> float:
        """The width of a coarse lattice's cells, within which observations are pooled."""
        return self.spacing * math.sqrt(len(self.pilot) / count) if count < self.needed else 0.0


def _average(source: Source, placing: Placing, shape: Shape, tick: Tick) -> Averages:
    """The spread from a lattice that resolves the errors, and the mean from a finer one.

    The mean has detail that the errors lack, wherever the data are good. On too coarse a lattice
    it would miss by more than its standard deviation says.
    """
    survey = Survey.of(source, placing, shape, tick)

    def lattice(count: int) -> tuple[Floats, Floats, bool]:
        return _mapped(source, placing, *shape.lattice(count, survey.aspect, tick))

    for count in survey.counts:
        points, weights, is_whole = lattice(count)
        X, column = placing.inputs(points), sparse.csr_array(weights[:, None])
        each, pooling = source.predict(X, tick), survey.pooling(count)
        coarse = weighted_sums(source, X, each, column, tick, noisy=False, pooling=pooling)
        # Each point stands for its whole cell, which overstates the variance by at most this.
        if weights**2 @ np.asarray(each.variance) <= _MOST_OWN_VARIANCE * coarse.variance[0]:
            break

    for count in survey.counts:
        points, weights, _ = lattice(FINER * count)
        chunks = ticking(np.array_split(points, math.ceil(len(points) / _CHUNK)), tick)
        values = np.concatenate([source.mean(placing.inputs(chunk), tick) for chunk in chunks])
        # The error of a systematic sample, by successive differences, which err on the high side.
        error_variance = np.square(weights[1:] * np.diff(values)).sum() / 2
        if error_variance <= _MOST_MEAN_ERROR**2 * coarse.variance[0]:
            break

    mean, spread = np.array([weights @ values]), coarse.latent
    if source.transformed and coarse.mean[0] > 0:
        spread = np.minimum(spread * mean / coarse.mean, source.largest(placing.inputs(points[:1])))
    return Averages(mean, coarse.outside | (not is_whole), spread, spread)


def _mapped(
    source: Source, placing: Placing, points: Floats, weights: Floats
) -> tuple[Floats, Floats, bool]:
    """The part of a lattice that a map would show, if there is one, and whether that is all."""
    starts = range(0, len(points), _CHUNK)
    shown = np.concatenate(
        [source.is_mapped(placing.inputs(points[i : i + _CHUNK])) for i in starts]
    )
    if shown.all() or not shown.any():
        return points, weights, bool(shown.all())
    return points[shown], weights[shown] / weights[shown].sum(), False


def _scaled(source: Source, X: Floats) -> Floats:
    """Inputs as points whose unit is the kernel's length scale."""
    metric: Floats = source.parameters.metrics[source.parameters.leading]
    return source.locate(X).points @ metric.T


def _aspect(source: Source, placing: Placing, shape: Shape) -> float:
    """The length of a unit of y over that of a unit of x, as the kernel sees them."""
    outline = shape.polygons[int(shape.sizes.argmax())][0]
    steps = np.ptp(outline, axis=0) / 1000
    middle = (outline.min(axis=0) + outline.max(axis=0)) / 2
    z = _scaled(source, placing.inputs(middle + np.vstack([np.zeros(2), np.diag(steps)])))
    across, up = np.linalg.norm(z[1:] - z[0], axis=1) / steps
    return float(up / across) if across > 0 and up > 0 else float(steps[0] / steps[1])
