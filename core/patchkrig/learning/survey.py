"""How the data were collected: at stations or not, in a series or not, and with which copies.

Learning works on the survey's standardised points. They are the same whatever the inputs' units
and order, so the result is too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from patchkrig.arrays import Floats, Ints

_RESOLUTION = 2.0**-34  # standardised points are rounded to this, which hides a unit's last bits
_ALIKE = 4.0  # inputs whose spreads are within this factor may well share their units
_PLACE = 2.0**-12  # rows this close in standardised space are at one place
_MOST_COORDINATES = 10  # in which stations are looked for
_RECORD = 5  # rows that make a place a station
_TWIN = 0.003  # of a neighbourhood: nearer sites are twins
_STRETCH = 100.0


@dataclass(frozen=True)
class Survey:
    """Arrays of length n follow the order of the sites that were surveyed."""

    points: Floats  # (n, D) standardised, with the coordinates in an order of their own
    axes: Ints  # (D,) the coordinate that each column of `points` came from
    units: Floats  # (D,) what each column was divided by
    groups: Ints  # (D,) columns with the same number always share a length scale
    alike: bool  # whether all the columns, a series apart, were divided by one unit
    series: bool  # whether the last column is a time, or behaves like one
    stations: Ints | None  # (n,) a label for each place, if many rows share places

    @property
    def inputs(self) -> int:
        """How many there are, with the sphere's three coordinates as one."""
        return int(self.groups.max()) + 1

    @cached_property
    def order(self) -> Ints:
        """The sites, sorted by their standardised points."""
        return np.lexsort(self.points.T[::-1])

    @cached_property
    def twins(self) -> Ints:
        """(n,) a label shared by sites that are far closer together than is usual."""
        return _cluster(self.points, max(_TWIN * self.neighbourhood, _RESOLUTION))

    @cached_property
    def neighbourhood(self) -> float:
        """The usual distance from a site to its 64th neighbour, or to half of all the sites."""
        points, n = self.points, len(self.points)
        sample = points[self.order[:: 1 + n // 200]]
        distances = quick_tree(points).query(sample, [min(64, (n + 1) // 2 + (n < 4))])[0]
        return max(float(np.median(distances)), _RESOLUTION)

    @cached_property
    def step(self) -> float:
        """The usual distance between distinct values of the last column."""
        return float(np.median(np.diff(np.unique(self.points[:, -1]))))

    @cached_property
    def views(self) -> list[Floats]:
        """Metrics whose nearest neighbours, taken together, lie in every direction that matters.

        A series in space is also seen as one moment at all places, and one place at all moments.
        """
        plain = np.eye(self.points.shape[1])
        if len(plain) == 1 or not (self.series or self.stations is not None):
            return [plain]
        moment, place = plain.copy(), plain.copy()
        moment[-1, -1] = max(_STRETCH, 3 / self.step) if self.stations is not None else _STRETCH
        place[-1, -1] = 1 / _STRETCH
        return [plain, moment, place]

    def metrics_for_inputs(self, metrics: Floats) -> Floats:
        """(T, D, D) metrics of the standardised points, as metrics of the points surveyed."""
        back = np.argsort(self.axes)
        return np.ascontiguousarray((metrics / self.units)[:, back][:, :, back])

    def standardised_metrics(self, metrics: Floats) -> Floats:
        """The reverse of `metrics_for_inputs`."""
        return np.ascontiguousarray(metrics[:, self.axes][:, :, self.axes] * self.units)


def survey(points: Floats, groups: Ints, time: int | None, one_unit: bool = False) -> Survey:
    """Look at distinct `points` (n, D), whose coordinate `time` is known to be a time, if any.

    Coordinates in one of `groups` are scaled together, and with `one_unit` all of them are.
    """
    centred = points - points.mean(axis=0)
    spreads = np.sqrt(np.bincount(groups, centred.var(axis=0))[groups])
    spreads[spreads == 0] = 1.0
    z = centred / spreads
    alone = [j for j in range(len(groups)) if (groups == groups[j]).sum() == 1]
    along, stations = _find_stations(z, alone if time is None else [time])
    last = along if time is None else time
    if last is None:
        series = len(groups) == 1
    else:  # stations that are read together, unlike the depths of drill holes
        series = time is not None or 2 * len(np.unique(points[:, last])) <= len(points)

    others = np.arange(len(groups)) != last
    alike = bool(others.any() and spreads[others].max() < _ALIKE * spreads[others].min())
    units = spreads.copy()
    if one_unit:
        units[:] = spreads.max()
    elif alike:
        units[others] = spreads[others].mean()
    # A moment of each group's own distribution orders the columns, since no unit changes it.
    moments = np.bincount(groups, np.mean(np.abs(z) ** 3, axis=0))[groups].round(6)
    axes = np.lexsort([moments, ~others])
    standardised = np.round(centred[:, axes] / units[axes] / _RESOLUTION) * _RESOLUTION
    renumbered = np.cumsum(np.diff(groups[axes], prepend=groups[axes[0]]) != 0)
    return Survey(
        np.ascontiguousarray(standardised), axes, units[axes], renumbered, alike, series, stations
    )


def quick_tree(points: Floats) -> KDTree:
    """A tree that is fast to build, since it will be asked about few points."""
    return KDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)


def _find_stations(z: Floats, candidates: list[int]) -> tuple[int | None, Ints | None]:
    """The coordinate along which most rows form records at shared places, and those places."""
    n, dimensions = z.shape
    found: tuple[int | None, Ints | None] = None, None
    fewest = n
    for j in candidates if 1 < dimensions <= _MOST_COORDINATES else []:
        places = _cluster(np.delete(z, j, axis=1), _PLACE)
        rows = np.bincount(places)
        recorded = rows[rows >= _RECORD].sum() >= n / 2
        # With two inputs the rows of any grid share places, so the records must be long too.
        long = dimensions > 2 or n >= 4 * len(rows) ** 2
        if recorded and long and 2 <= len(rows) < fewest:
            found, fewest = (j, places), len(rows)
    return found


def _cluster(points: Floats, width: float) -> Ints:
    """Labels from 0 for the points that share a cell of a grid, or of that grid shifted by half.

    The second grid joins what a wall of the first has parted.
    """
    first, labels = _cells(points / width + 0.25)
    return _cells(points[first] / width + 0.75)[1][labels]


def _cells(points: Floats) -> tuple[Ints, Ints]:
    """A point of each occupied unit cell, and each point's cell."""
    multipliers = np.random.default_rng(0).integers(1 << 62, size=points.shape[1]) * 2 + 1
    hashes = np.floor(points).astype(np.int64) @ multipliers
    _, first, labels = np.unique(hashes, return_index=True, return_inverse=True)
    return first, labels
