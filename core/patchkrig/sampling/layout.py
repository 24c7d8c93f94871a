"""How the data were collected: scattered, at stations, along lines or as a series.

Learning works on the layout's standardised points. They are the same whatever the inputs' units
and order, so the result is too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints, sorted_rows
from patchkrig.errors import InputError
from patchkrig.geometry.neighbours import quick_tree
from patchkrig.keywords import LayoutName
from patchkrig.sampling.groups import cluster, find_lines, find_stations, in_order_met
from patchkrig.sampling.patches import sample_patches

_RESOLUTION = 2.0**-34  # standardised points are rounded to this, which hides a unit's last bits
_ALIKE = 4.0  # inputs whose spreads are within this factor may well share their units
_NEAR = 0.003  # of a neighbourhood: nearer sites are near-duplicates
_STRETCH = 100.0

# The budget of a sample: its sites in all, and those in one patch.
SAMPLE_SITES, _PATCH = 48_000, 14_000
_STATION_SITES, _STATION_PATCH = 24_000, 8_000  # fewer, since stations need more folds
_EVERYWHERE = 3_000  # sites added to the patches of a series, which pin its seasons

_MISSING = {
    "stations": "the rows do not form records at two or more places",
    "lines": "the sites do not form two or more lines that lie apart",
    "series": "there is no time, and no input besides the longitude and the latitude",
}


class Sample(NamedTuple):
    rows: Ints  # of the sites, in the layout's order
    places: Ints  # for each row, a number that its near-duplicates share
    distinct: Ints  # the first row at each of those places


@dataclass(frozen=True)
class Layout:
    """Arrays of length n follow the order of the sites that were described."""

    points: Floats  # (n, D) standardised, with the coordinates in an order of their own
    axes: Ints  # (D,) the coordinate that each column of `points` came from
    units: Floats  # (D,) what each column was divided by
    groups: Ints  # (D,) columns with the same number always share a length scale
    alike: bool  # whether all the columns, a series apart, were divided by one unit
    series: bool  # whether the last column is a time, or behaves like one
    stations: Ints | None  # (n,) a label for each place, if many rows share places
    lines: Ints | None = None  # (n,) a label for each line; −1 beyond the sample that showed them

    def __getitem__(self, rows: Ints) -> "Layout":
        """That of some of the sites."""
        labels = {name: getattr(self, name) for name in ("stations", "lines")}
        some: dict[str, Any] = {name: v[rows] for name, v in labels.items() if v is not None}
        return replace(self, points=self.points[rows], **some)

    @property
    def name(self) -> LayoutName:
        if self.stations is not None:
            return "stations"
        if self.lines is not None:
            return "lines"
        return "series" if self.series else "scattered"

    @property
    def inputs(self) -> int:
        """How many there are, with the sphere's three coordinates as one."""
        return int(self.groups.max()) + 1

    @cached_property
    def order(self) -> Ints:
        """The sites, sorted by their standardised points."""
        return sorted_rows(list(self.points.T))

    @cached_property
    def near_duplicates(self) -> Ints:
        """(n,) a label shared by sites that are far closer together than is usual."""
        return cluster(self.points, max(_NEAR * self.neighbourhood, _RESOLUTION))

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
    def neighbour_metrics(self) -> list[Floats]:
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

    def sample(self, metric: Floats, rng: np.random.Generator) -> Sample:
        """All the sites, or of many, patches that are compact in this metric."""
        at_stations = self.stations is not None
        total, patch = (_STATION_SITES, _STATION_PATCH) if at_stations else (SAMPLE_SITES, _PATCH)
        points = self.points[self.order]
        chosen = sample_patches(points, metric, patch, total, rng)
        if self.series and len(chosen) < len(points):
            latest = np.argsort(points[:, -1], kind="stable")[-patch // 2 :]
            chosen = np.union1d(chosen, np.append(latest, rng.choice(len(points), _EVERYWHERE)))
        rows = self.order[chosen]
        places = in_order_met(self.near_duplicates[rows])
        return Sample(rows, places, rows[np.unique(places, return_index=True)[1]])

    def metrics_for_inputs(self, metrics: Floats) -> Floats:
        """(T, D, D) metrics of the standardised points, as metrics of the points described."""
        back = np.argsort(self.axes)
        return np.ascontiguousarray((metrics / self.units)[:, back][:, :, back])

    def standardised_metrics(self, metrics: Floats) -> Floats:
        """The reverse of `metrics_for_inputs`."""
        return np.ascontiguousarray(metrics[:, self.axes][:, :, self.axes] * self.units)


def describe_layout(
    points: Floats,
    groups: Ints,
    time: int | None,
    told: LayoutName = "auto",
    one_unit: bool = False,
    seed: int = 0,
) -> Layout:
    """Look at distinct `points` (n, D), whose coordinate `time` is known to be a time, if any.

    Coordinates in one of `groups` are scaled together, and with `one_unit` all of them are.
    """
    layout = _without_lines(points, groups, time, told, one_unit)
    if layout.stations is None and told in ("auto", "lines"):
        layout = _with_lines(layout, told == "lines", seed)
    if told not in ("auto", layout.name):
        raise InputError(f"layout is {told!r}, but {_MISSING[told]}: use 'auto' or 'scattered'")
    return layout


def _without_lines(
    points: Floats, groups: Ints, time: int | None, told: LayoutName, one_unit: bool
) -> Layout:
    centred = points - points.mean(axis=0)
    spreads = np.sqrt(np.bincount(groups, centred.var(axis=0))[groups])
    spreads[spreads == 0] = 1.0
    z = centred / spreads
    alone = [j for j in range(len(groups)) if (groups == groups[j]).sum() == 1]
    last = None if told == "scattered" else time
    stations = None
    if told in ("auto", "stations"):
        along, stations = find_stations(z, alone if time is None else [time], told == "stations")
        last = along if time is None else time
    elif told == "series" and time is None and len(groups) > 1 and alone:
        last = alone[-1]
    if last is None:
        series = len(groups) == 1 and told != "scattered"
    else:  # stations that are read together, unlike the depths of drill holes
        read_together = 2 * len(np.unique(points[:, last])) <= len(points)
        series = time is not None or told == "series" or read_together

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
    return Layout(
        np.ascontiguousarray(standardised), axes, units[axes], renumbered, alike, series, stations
    )


def _with_lines(layout: Layout, told: bool, seed: int) -> Layout:
    """They are looked for in the sample that validation will draw with this seed."""
    n = len(layout.points)
    sample = layout.sample(layout.neighbour_metrics[0], np.random.default_rng(seed))
    # The patches of a sample are islands too, but far larger ones.
    largest = min(len(sample.distinct), _PATCH if len(sample.rows) < n else n) / 4
    if (labels := find_lines(layout.points[sample.distinct], largest, told)) is None:
        return layout
    lines = np.full(n, -1)
    lines[sample.rows] = labels[sample.places]
    return replace(layout, lines=lines)
