"""What selection does with data of each layout. The later stages follow this plan.

docs/selection-rules.md gives the evidence for each rule.
"""

from dataclasses import dataclass, replace

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.selection.polish import POLISHED_SITES
from patchkrig.fitting.selection.request import Request
from patchkrig.learning.parametrisation import FreeParameters
from patchkrig.learning.starts import FurtherTerm
from patchkrig.sampling.groups import cell_sizes, cells, line_metric
from patchkrig.sampling.layout import Layout

_LEAST_COMPARED = 20  # sites
_FEW_SITES = 1_000  # of which a candidate is scored on much the same ones that it learned from
_FAR_SIGHTED = 2.5  # in many inputs, so smooth a kernel draws on far more sites than its neighbours
_FEW_STATIONS = 200  # whose offsets would be mistaken for a direction in the field
_MOST_INPUTS, _MOST_RECORD_INPUTS = 5, 8  # of a map, which may need a sum
_MOST_ROTATED, _SITES_EACH = 16, 10  # dimensions, and sites for each entry of a rotated metric
_DILUTE = 2.0
_FEW_INPUTS, _NEIGHBOURS, _MORE_NEIGHBOURS = 3, 23, 47


@dataclass(frozen=True)
class Plan:
    compares: bool  # or else there are too few sites to leave any out
    neighbours: int
    neighbour_metrics: list[Floats]  # besides the kernel's own
    clusters: Ints  # sites with one label err together
    first_families: Ints
    first_metrics: list[Floats]  # a coarse grid, from whose likeliest the search starts
    first_shape: FreeParameters  # of the metric, in which that start is learned
    shapes: list[FreeParameters]  # that are compared, from the plainest
    compares_families: bool
    most_terms: int  # that the search may add up
    further_terms: list[FurtherTerm]  # that a sum may need, whatever its first term is
    looks_for_seasons: bool
    doubt: float  # standard errors, within which losses tie
    polished_from: float | None  # the least smoothness at which the winner is polished
    has_cautious_rival: bool  # for a kernel that does poorly in gaps
    has_rougher_rival: bool  # for a squared exponential

    def for_stand_ins(self, dilution: float, nested: bool) -> "Plan":
        """A site that says little draws on far more others than Vecchia's neighbours.

        The paper's likelihood favours a small variance, which such sites could not resist.
        """
        if not nested:
            return replace(self, polished_from=None)
        return replace(self, polished_from=0.0) if dilution > _DILUTE else self

    def cautious(self) -> "Plan":
        """For one term, whose noise is fixed."""
        first, *shapes = (replace(free, noise=False) for free in (self.first_shape, *self.shapes))
        return replace(self, first_shape=first, shapes=shapes, most_terms=1, polished_from=None)


def make_plan(layout: Layout, request: Request, nested: bool, local_kernels: bool) -> Plan:
    """The paper's prior and local kernels, which are not `nested`, take no sums unasked."""
    compares = bool(layout.near_duplicates.max() + 1 >= _LEAST_COMPARED)
    record_metrics = layout.neighbour_metrics[1:]
    has_records = bool(record_metrics) and request.anisotropy != "none"
    is_map = layout.inputs <= (_MOST_RECORD_INPUTS if record_metrics else _MOST_INPUTS)
    sums = request.any_family and compares and nested and is_map
    shapes = _shapes(layout, request)
    further_terms = []
    if sums:
        further_terms = _record_terms(layout) if has_records else _map_terms(layout, request)
    return Plan(
        compares=compares,
        neighbours=_NEIGHBOURS if layout.inputs <= _FEW_INPUTS else _MORE_NEIGHBOURS,
        neighbour_metrics=record_metrics,
        clusters=_clusters(layout, is_map),
        first_families=request.families,
        first_metrics=_first_metrics(layout, has_records),
        first_shape=shapes[0],
        shapes=shapes if request.anisotropy == "auto" else shapes[-1:],
        compares_families=request.any_family and compares,
        most_terms=(3 if layout.series else 2) if sums and not request.one_term else 1,
        further_terms=further_terms,
        looks_for_seasons=request.finds_seasons and layout.series and sums,
        doubt=_doubt(layout),
        polished_from=None if local_kernels else _polished_from(layout, request, nested, is_map),
        # Doing poorly is usual at new stations, which have their own offsets, and in a series.
        has_cautious_rival=layout.name not in ("stations", "series") and request.noise is None,
        has_rougher_rival=not is_map,
    )


def _polished_from(layout: Layout, request: Request, nested: bool, is_map: bool) -> float | None:
    """The patchwork's likelihood sees too little of the ground between stations or lines."""
    if layout.name in ("stations", "lines"):
        return None
    if not nested or (not request.any_family and len(layout.points) <= POLISHED_SITES):
        return 0.0
    return None if is_map else _FAR_SIGHTED


def _doubt(layout: Layout) -> float:
    """A line's own error shows in full only beside the lines, where nothing can be scored."""
    if len(layout.points) < _FEW_SITES:
        return 2.0
    return 0.0 if layout.name == "lines" else 1.0


def _clusters(layout: Layout, is_map: bool) -> Ints:
    """Stations, the small cells of a map, or single sites."""
    if layout.stations is not None:
        return layout.stations
    order = layout.order
    if not is_map:
        return np.arange(len(order))
    small, _ = cell_sizes(len(order))
    labels = np.empty_like(order)
    labels[order] = cells(layout.points[order], small)
    return labels


def _first_metrics(layout: Layout, has_records: bool) -> list[Floats]:
    """From longer than the data to shorter than a neighbourhood."""
    if has_records:
        along = np.geomspace(0.5, _finest_step(layout), 3)
        return [_diagonal(layout, space, last) for space in (0.5, 4, 30) for last in along]
    scales = np.geomspace(0.5, max(2.0, 6 / layout.neighbourhood), 5)
    return [_diagonal(layout, scale, scale) for scale in scales]


def _record_terms(layout: Layout) -> list[FurtherTerm]:
    """A station's own offset, and the weather of one moment."""
    lasting = _diagonal(layout, space=5, last=0.01)
    fleeting = _diagonal(layout, space=0.3, last=_finest_step(layout))
    return [FurtherTerm(0.2, lasting), FurtherTerm(0.2, fleeting)]


def _map_terms(layout: Layout, request: Request) -> list[FurtherTerm]:
    """Structure at the spacing of the sites, and if they lie along lines, each line's own error."""
    scale = 4 / layout.neighbourhood
    fine = FurtherTerm(0.02, _diagonal(layout, scale, scale))
    thin = line_metric(layout.points[layout.order], 8 * layout.neighbourhood)
    if thin is None or request.anisotropy == "none" or layout.inputs < len(thin):
        return [fine]
    if request.anisotropy == "axes":
        thin = np.diag(np.linalg.norm(thin, axis=0))
    return [FurtherTerm(0.02, thin), fine]


def _diagonal(layout: Layout, space: float, last: float) -> Floats:
    """A metric with these inverse length scales."""
    return np.diag([*np.full(len(layout.groups) - 1, space), last])


def _finest_step(layout: Layout) -> float:
    """The inverse of a length scale of a few steps along the last input."""
    return float(np.clip(0.3 / layout.step, 2, len(layout.points)))


def _shapes(layout: Layout, request: Request) -> list[FreeParameters]:
    """Inputs that may share their unit start with one length scale, and a series with its own."""
    groups, learns_noise, anisotropy = layout.groups, request.noise is None, request.anisotropy
    if anisotropy == "none":
        return [FreeParameters("none", groups, learns_noise)]
    shapes = [FreeParameters("axes", groups, learns_noise)]
    tied = (groups == groups[-1]).astype(np.int64) * (len(layout.neighbour_metrics) > 1)
    if layout.alike and tied.max() < groups.max():
        shapes.insert(0, FreeParameters("axes", tied, learns_noise))
    few_stations = layout.stations is not None and layout.stations.max() < _FEW_STATIONS
    if anisotropy == "auto" and few_stations:
        return shapes[:1]
    d = len(groups)
    affordable = d <= _MOST_ROTATED and len(layout.points) >= _SITES_EACH * d**2
    if 1 < d == layout.inputs and (
        anisotropy == "rotated" or (anisotropy == "auto" and affordable)
    ):
        shapes.append(FreeParameters("rotated", groups, learns_noise))
    return shapes
