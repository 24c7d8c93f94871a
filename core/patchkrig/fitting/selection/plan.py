"""What selection does with data of each layout. The candidates follow this plan."""

from dataclasses import dataclass

import numpy as np

from patchkrig.fitting.selection.choice import BlindSpots
from patchkrig.fitting.selection.request import Request
from patchkrig.sampling.layout import SAMPLE_SITES, Layout

_LEAST_VALIDATED = 20  # sites
_MOST_INPUTS, _MOST_SERIES_INPUTS = 5, 8  # in more, nearest neighbours span every scale anyway
# Every response meets the stations' own offsets again, so Vecchia's likelihood overrates what they
# show. With fewer places than this, it may not shape or smooth a term to fit them.
_MANY_PLACES = 200


@dataclass(frozen=True)
class Plan:
    validates: bool  # or else there are too few sites, and the first kernel is kept
    uses_vecchia: bool  # as well as the block likelihood
    # Whether Vecchia's kernel gives the blocks their family and the folds their metric. Stations
    # need so many folds that validating each family would cost too much.
    vecchia_leads: bool
    most_terms: int
    few_places: bool
    looks_for_seasons: bool
    tests_for_structure: bool  # whether the kernel may be found no better than white noise
    blind_spots: BlindSpots


def make_plan(layout: Layout, request: Request, nested: bool) -> Plan:
    """The paper's prior, which is not `nested`, keeps to its own likelihood except at stations."""
    stations = 0 if layout.stations is None else int(layout.stations.max()) + 1
    has_records = layout.series or stations > 0
    validates = len(np.unique(layout.near_duplicates)) >= _LEAST_VALIDATED
    few_inputs = layout.inputs <= (_MOST_SERIES_INPUTS if has_records else _MOST_INPUTS)
    uses_vecchia = request.names_seasons or (validates and few_inputs and (nested or stations > 0))
    may_find_seasons = request.finds_seasons and layout.series
    most_terms = 3 if layout.series else 2
    return Plan(
        validates=validates,
        uses_vecchia=uses_vecchia,
        vecchia_leads=uses_vecchia and stations > 0,
        most_terms=most_terms if nested else 1,
        few_places=0 < stations <= _MANY_PLACES,
        looks_for_seasons=uses_vecchia and may_find_seasons,
        # Beside a fixed noise, a want of structure may be that noise's fault.
        tests_for_structure=not stations and not request.noise,
        blind_spots=BlindSpots(
            short_gaps=layout.lines is not None,
            wide_gaps=len(layout.points) > SAMPLE_SITES and not has_records,
        ),
    )
