"""Numbers as further distances: the process itself then learns their curves and interactions.

That suits a few smooth covariates. With many sites it makes a slow fit and a large file.
"""

from dataclasses import replace
from typing import NamedTuple

from patchkrig.fitting.data import Data
from patchkrig.fitting.effects.sample import SMOOTHER, Sample, quick_plan
from patchkrig.fitting.merging import merge
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.selection.request import request_of
from patchkrig.fitting.selection.stages import layout_of
from patchkrig.process.trend import has_slope
from patchkrig.sampling.layout import Layout

_MOST_SITES, _MOST_NUMBERS = 5_000, 16


class Wider(NamedTuple):
    """The same sites and sample, with the numbers among their points."""

    data: Data
    layout: Layout
    sample: Sample


def as_distances(data: Data, sample: Sample, options: FitOptions) -> Wider | None:
    """None unless it is worth a try."""
    schema = data.schema
    moved = [column for column in schema.inputs if has_slope(column) and column.low < column.high]
    # These options describe the inputs that the user chose to measure distance.
    is_free = isinstance(options.kernel, str) and options.anisotropy == options.layout == "auto"
    if not (is_free and 0 < len(moved) <= _MOST_NUMBERS and len(data.sites) <= _MOST_SITES):
        return None
    inputs = tuple(replace(c, role="distance") if c in moved else c for c in schema.inputs)
    if (wider := replace(schema, inputs=inputs)).axes != schema.axes:
        return None
    other = merge(replace(data.given, schema=wider), options, slopes=False)
    if len(other.sites) != len(data.sites):  # rounding has merged two that differ in a last digit
        return None
    if data.stand_ins:
        other = other.with_stand_ins(data.stand_ins[data.sites_as_in(other)])
    request = request_of(options, other.coordinates)
    layout, rows = layout_of(other, request), other.sites_as_in(data)[sample.rows]
    sites = replace(sample.sites, points=layout.points[rows])
    plan = quick_plan(layout, replace(request, anisotropy="axes"), SMOOTHER)
    return Wider(other, layout, replace(sample, rows=rows, sites=sites, plan=plan))
