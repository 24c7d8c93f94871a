"""About how long a joint query will take, known before it starts, so that a server can refuse it.

The costs were measured on one core, by `benchmarks/joint_work.py`. They are constants, so that
a query is refused on every machine or on none.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from patchkrig.areas import Areas
from patchkrig.areas.placing import Placing
from patchkrig.arrays import Floats
from patchkrig.joint.average import DRAWS, GROUPS_AT_ONCE
from patchkrig.joint.dissection import choose_linking
from patchkrig.joint.over_areas import FINER, Survey
from patchkrig.joint.source import Source
from patchkrig.joint.terms import unlike_metrics
from patchkrig.system.ticks import Tick

# In seconds.
_LINK_ON_A_SURFACE, _LINK_IN_SPACE = 1.3e-6, 10e-6  # for each place, and each of its neighbours
_BYTE = 3e-11  # of its region, for each prediction
_MEAN = 1e-6  # for each prediction without a variance
_POLYGON = 5e-4
_COLUMNS = 1_000  # draws or sums, that cost as much again as the places do
_AREAS_SURVEYED = 8


def seconds_for_draws(source: Source, X: Floats, draws: int) -> float:
    """For `sample`."""
    return _seconds(source, len(X), _sites_near(source, X), draws)


def seconds_for_groups(source: Source, X: Floats, groups: int) -> float:
    """For averages over points. Each batch of groups may need all the observations again."""
    sites = _sites_near(source, X) * math.ceil(groups / GROUPS_AT_ONCE)
    return _seconds(source, len(X), sites, DRAWS if source.transformed else min(groups, _COLUMNS))


def seconds_for_areas(
    source: Source,
    areas: Areas,
    at: Mapping[str, Any] | None,
    axes: Sequence[str] | None,
    tick: Tick,
) -> float:
    """For averages over areas, if none can take a coarse lattice. A few stand for the rest."""
    placing = Placing.of(source.schema, axes, at)
    shapes = sorted(placing.shapes(areas, tick), key=lambda shape: -shape.size)
    total = _POLYGON * sum(len(shape.polygons) for shape in shapes)
    mean = _BYTE * source.point_work if source.transformed else _MEAN
    # The largest of each run stands for it. Runs are short among the large areas, which vary most.
    starts = np.unique(np.geomspace(1, len(shapes) + 1, _AREAS_SURVEYED + 1).round().astype(int))
    for start, run in zip(starts - 1, np.diff(starts), strict=False):
        survey = Survey.of(source, placing, shapes[start], tick)
        sites = _sites_near(source, placing.inputs(survey.pilot))
        spread = _seconds(source, survey.needed, sites, DRAWS if source.transformed else 1)
        total += run * (spread + mean * FINER * survey.needed)
    return float(total)


def _sites_near(source: Source, X: Floats) -> int:
    """Those of the regions that hold the points, which are all of about one size."""
    homes = np.unique(source.regions(X))
    return len(homes) * len(source.inputs(homes[:1]))


def _seconds(source: Source, points: int, sites: int, columns: int) -> float:
    parameters, dimensions = source.parameters, len(source.tree.frame) - source.on_sphere
    links = choose_linking(parameters.smoothness, dimensions).neighbours
    place: float = links * (_LINK_ON_A_SURFACE if dimensions <= 2 else _LINK_IN_SPACE)
    place *= math.pow(len(parameters.variances), 2 if unlike_metrics(parameters) else 0.5)
    return points * source.point_work * _BYTE + (points + sites) * place * (1 + columns / _COLUMNS)
