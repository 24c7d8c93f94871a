"""Which sites validation holds out. Folds depend on the layout.

Each kind of holding out stands for one use of a model:

scattered    single sites: between observations
small cells  about 24 neighbouring sites: a gap, or a stretch of a survey line
large cells  about a hundredth of the sites: a wide gap
stations     whole places, or else whole lines, drill holes or clusters: a new one of those
forecast     the last stretch of a series
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.sampling.groups import cell_sizes, cells, in_order_met
from patchkrig.sampling.layout import Layout

FoldKind = Literal["scattered", "small cells", "large cells", "stations", "forecast"]

_STATION_WORK = 32_000  # sites in all the folds of stations together
_PARTS = 10  # a fold holds out one part of each kind, and there are at most so many folds
_POINTS, _DEAR_POINTS = 1_000, 400  # scattered ones to hold out; from three inputs folds are dear
_FORECAST = 0.05  # of the sites


@dataclass(frozen=True)
class HeldSites:
    rows: Ints
    groups: Ints  # the site, cell or station that each was held out with


@dataclass(frozen=True)
class Fold:
    kept: Ints
    held: dict[FoldKind, HeldSites]

    @property
    def rows(self) -> Ints:
        """All that are held out, kind after kind."""
        return np.concatenate([held.rows for held in self.held.values()])

    def repeated(self, repeats: Ints) -> "Fold":
        """With site i held out repeats[i] times."""
        held = {
            kind: HeldSites(h.rows.repeat(repeats[h.rows]), h.groups.repeat(repeats[h.rows]))
            for kind, h in self.held.items()
        }
        return Fold(self.kept, held)


def cut_folds(layout: Layout, metric: Floats, seed: int) -> list[Fold]:
    """One to ten folds. Near-duplicates are always held out together.

    Large data are sampled in patches. At stations, those are compact in the kernel's `metric`, on
    the layout's points, so that they hold true neighbours.
    """
    rng = np.random.default_rng(seed)
    compact_in = layout.neighbour_metrics[0] if layout.stations is None else metric
    rows, place_of, distinct = layout.sample(compact_in, rng)
    places, n = layout.points[distinct], len(distinct)

    # Stations take their own share of a fold, so the other kinds then take less.
    parts = _PARTS if layout.stations is None or n < 3_000 else 3 * _PARTS
    points = _POINTS if layout.inputs <= 2 or n <= 1_000 else _DEAR_POINTS
    count = math.ceil(points * parts / n)
    groupings: dict[FoldKind, tuple[Ints, int]] = {}  # each site's group, and the number of parts
    if layout.stations is not None and np.ptp(layout.stations[distinct]):
        stations, affordable = in_order_met(layout.stations[distinct]), max(2, _STATION_WORK // n)
        shares = min(int(stations.max()) + 1, max(affordable, _PARTS // 2), _PARTS)
        groupings["stations"], count = (stations[place_of], shares), min(shares, affordable + 1)
    elif layout.lines is not None:
        groupings["stations"] = layout.lines[rows], _PARTS
        count = max(count, min(_STATION_WORK // 2 // n, _PARTS // 2))
    small, large = cell_sizes(n)
    if large >= 2 * small:
        groupings["large cells"] = cells(places, large)[place_of], parts
    groupings["small cells"] = cells(places, small)[place_of], parts * (2 if groupings else 1)
    groupings["scattered"] = place_of, parts
    turns = {
        kind: (rng.permutation(groups.max() + 1) % parts)[groups]
        for kind, (groups, parts) in groupings.items()
    }

    folds = []
    for turn in range(min(count, _PARTS)):
        free, held = np.ones(len(rows), dtype=bool), dict[FoldKind, HeldSites]()
        if layout.series and turn == 0:
            late, stretches = _last_stretch(places[place_of, -1])
            free &= ~late
            held["forecast"] = HeldSites(rows[late], stretches)
        for kind, (groups, _) in groupings.items():
            chosen = free & (turns[kind] == turn)
            free &= ~chosen
            held[kind] = HeldSites(rows[chosen], groups[chosen])
        if free.sum() >= 2 and not free.all():
            folds.append(Fold(np.sort(rows[free]), held))
    return folds


def _last_stretch(times: Floats) -> tuple[Bools, Ints]:
    """Whether each time is among the last, and for those that are, one of four parts of it."""
    start = np.quantile(times, 1 - _FORECAST, method="lower")
    late = times > start if start < times.max() else times == start
    share = (times[late] - start) / max(times.max() - start, 1e-300)
    return late, np.minimum(4 * share, 3).astype(np.int64)
