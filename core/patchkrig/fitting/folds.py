"""Which sites validation holds out. Folds depend on the survey, and are the same for all kernels.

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
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.geometry.tree import grow_tree
from patchkrig.learning.blocks import sample_patches
from patchkrig.learning.survey import Survey, quick_tree

Kind = Literal["scattered", "small cells", "large cells", "stations", "forecast"]

PATCHED_SITES, _PATCH = 48_000, 14_000  # validation fits patches that hold this many sites
_STATION_SITES, _STATION_PATCH = 24_000, 8_000  # fewer, since stations need more folds
_STATION_WORK = 32_000  # sites in all the folds of stations together
_EVERYWHERE = 3_000  # sites added to the patches of a series, which pin its seasons
_PARTS = 10  # a fold holds out one part of each kind, and there are at most so many folds
_POINTS, _DEAR_POINTS = 1_000, 400  # scattered ones to hold out; from three inputs folds are dear
_SMALL_CELL, _SHORTEST_TRACK = 24, 10
_FORECAST = 0.05  # of the sites


@dataclass(frozen=True)
class HeldSites:
    rows: Ints
    groups: Ints  # the site, cell or station that each was held out with


@dataclass(frozen=True)
class Fold:
    kept: Ints
    held: dict[Kind, HeldSites]

    @property
    def rows(self) -> Ints:
        """All that are held out, kind after kind."""
        return np.concatenate([held.rows for held in self.held.values()])


def cut_folds(survey: Survey, metric: Floats, seed: int) -> list[Fold]:
    """One to ten folds. Twins are always held out together.

    Large data are sampled in patches that are compact in `metric`, on the survey's points.
    """
    rng = np.random.default_rng(seed)
    rows = _sample(survey, metric, rng)
    twin = _in_order_met(survey.twins[rows])
    distinct = rows[np.unique(twin, return_index=True)[1]]
    places, n = survey.points[distinct], len(distinct)

    # Stations take their own share of a fold, so the other kinds then take less.
    parts = _PARTS if survey.stations is None or n < 3_000 else 3 * _PARTS
    points = _POINTS if survey.inputs <= 2 or n <= 1_000 else _DEAR_POINTS
    count = math.ceil(points * parts / n)
    groupings: dict[Kind, tuple[Ints, int]] = {}  # each site's group, and the number of parts
    if survey.stations is not None and np.ptp(survey.stations[distinct]):
        stations, affordable = _in_order_met(survey.stations[distinct]), max(2, _STATION_WORK // n)
        shares = min(int(stations.max()) + 1, max(affordable, _PARTS // 2), _PARTS)
        groupings["stations"], count = (stations[twin], shares), min(shares, affordable + 1)
    elif (tracks := _tracks(places, sampled=len(rows) < len(survey.points))) is not None:
        groupings["stations"] = tracks[twin], _PARTS
        count = max(count, min(_STATION_WORK // 2 // n, _PARTS // 2))
    small, large = max(1, min(n // 16, _SMALL_CELL)), max(n // 120, min(n // 24, 128))
    if large >= 2 * small:
        groupings["large cells"] = _cells(places, large)[twin], parts
    groupings["small cells"] = _cells(places, small)[twin], parts * (2 if groupings else 1)
    groupings["scattered"] = twin, parts
    turns = {
        kind: (rng.permutation(groups.max() + 1) % parts)[groups]
        for kind, (groups, parts) in groupings.items()
    }

    folds = []
    for turn in range(min(count, _PARTS)):
        free, held = np.ones(len(rows), dtype=bool), dict[Kind, HeldSites]()
        if survey.series and turn == 0:
            late, stretches = _last_stretch(places[twin, -1])
            free &= ~late
            held["forecast"] = HeldSites(rows[late], stretches)
        for kind, (groups, _) in groupings.items():
            chosen = free & (turns[kind] == turn)
            free &= ~chosen
            held[kind] = HeldSites(rows[chosen], groups[chosen])
        if free.sum() >= 2 and not free.all():
            folds.append(Fold(np.sort(rows[free]), held))
    return folds


def _sample(survey: Survey, metric: Floats, rng: np.random.Generator) -> Ints:
    """The sites that validation uses, in the survey's order."""
    total, patch = (
        (PATCHED_SITES, _PATCH) if survey.stations is None else (_STATION_SITES, _STATION_PATCH)
    )
    points = survey.points[survey.order]
    chosen = sample_patches(points, metric, patch, total, rng)
    if survey.series and len(chosen) < len(points):
        latest = np.argsort(points[:, -1], kind="stable")[-patch // 2 :]
        chosen = np.union1d(chosen, np.append(latest, rng.choice(len(points), _EVERYWHERE)))
    return survey.order[chosen]


def _in_order_met(labels: Ints) -> Ints:
    """The labels renumbered from 0, in the order in which they first appear."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _tracks(points: Floats, sampled: bool) -> Ints | None:
    """A label for each line, drill hole or cluster, if most points lie in such islands.

    The patches of a sample are islands too, but far larger ones.
    """
    n, dimensions = points.shape
    if not 2 <= dimensions <= 4 or n < 100:
        return None
    tree = quick_tree(points)
    link = 1.5 * np.median(tree.query(points[:: 1 + n // 500], [5])[0])  # itself, and four more
    nearest = tree.query(points, 7, distance_upper_bound=link)[1]
    ends = np.nonzero(nearest < n)[0], nearest[nearest < n]
    labels: Ints = connected_components(coo_array((np.ones(len(ends[0])), ends), (n, n)))[1]
    sizes = np.bincount(labels)[labels]
    largest = min(n, _PATCH) / 4 if sampled else n / 4
    return labels if np.mean((sizes >= _SHORTEST_TRACK) & (sizes <= largest)) > 0.7 else None


def _cells(points: Floats, size: int) -> Ints:
    """Each point's leaf in a tree with leaves of at most `size`."""
    _, order, bounds = grow_tree(points, np.eye(points.shape[1]), size)
    cells = np.empty(len(points), np.int64)
    cells[order] = np.arange(len(bounds) - 1).repeat(np.diff(bounds))
    return cells


def _last_stretch(times: Floats) -> tuple[Bools, Ints]:
    """Whether each time is among the last, and for those that are, one of four parts of it."""
    start = np.quantile(times, 1 - _FORECAST, method="lower")
    late = times > start if start < times.max() else times == start
    share = (times[late] - start) / max(times.max() - start, 1e-300)
    return late, np.minimum(4 * share, 3).astype(np.int64)
