"""The folds in which forms of the offset are learned and compared."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.sampling.groups import cell_sizes, cells, in_order_met
from patchkrig.sampling.layout import Layout

_MANY_SITES = 10_000
_FOLDS, _FOLDS_OF_MANY = 5, 4
_GAP_PARTS = 4  # of the large cells; a fold holds out one part
_GAP_FOLDS, _GAP_FOLDS_OF_MANY = 2, 1


class Split(NamedTuple):
    """Of a sample's sites."""

    kept: Ints
    held: Ints


@dataclass(frozen=True)
class Folds:
    splits: list[Split]
    groups: Ints  # of the held-out sites, split after split; a group is held out whole

    @classmethod
    def of_places(cls, layout: Layout, rows: Ints, rng: np.random.Generator) -> Self:
        """They hold out each of these sites once, and those at one place together.

        So they do a short stretch of a plain series, which is asked about in gaps and forecasts.
        """
        places = layout.near_duplicates if layout.stations is None else layout.stations
        if layout.series and layout.inputs == 1:
            places = cells(layout.points, cell_sizes(len(places))[0])
        places = in_order_met(places[rows])
        count = _FOLDS if len(rows) < _MANY_SITES else _FOLDS_OF_MANY
        groups = places if places.max() >= count - 1 else np.arange(len(rows))
        return cls._dealt(groups, count, count, rng)

    @classmethod
    def of_gaps(cls, layout: Layout, rows: Ints, rng: np.random.Generator) -> Self:
        """They hold out some large cells."""
        large = cells(layout.points[rows], cell_sizes(len(rows))[1] or 1)
        count = _GAP_FOLDS if len(rows) < _MANY_SITES else _GAP_FOLDS_OF_MANY
        return cls._dealt(large, _GAP_PARTS, count, rng)

    @classmethod
    def _dealt(cls, groups: Ints, parts: int, count: int, rng: np.random.Generator) -> Self:
        """The groups are dealt into parts, of which each of `count` splits holds out one."""
        turns = (rng.permutation(groups.max() + 1) % parts)[groups]
        held = (turns == turn for turn in range(count))
        splits = [Split(np.flatnonzero(~out), np.flatnonzero(out)) for out in held if out.any()]
        return cls(splits, np.concatenate([groups[split.held] for split in splits]))
