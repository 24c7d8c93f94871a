"""Weighted points that stand for an area.

Evenly spaced rows are clipped exactly to each polygon and then cut into short pieces. A piece's
middle is a point, weighted by its length. So a sliver or a ragged coast gets its due share.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from patchkrig.areas.geojson import Area, Polygon
from patchkrig.areas.sphere import signed_area, unwrap
from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError
from patchkrig.process.coordinates import EARTH_RADIUS
from patchkrig.system.ticks import Tick, no_tick, ticking

_STAGGER = (math.sqrt(5) - 1) / 2  # of each row against the last, so that no columns form


@dataclass(frozen=True)
class Shape:
    """An area's polygons on the plane, and the true size of each.

    Examples
    --------
    >>> from patchkrig.areas import read_areas
    >>> (area,) = read_areas({"type": "Polygon", "coordinates": [[[0, 0], [3, 0], [0, 3]]]})
    >>> shape = Shape.of(area, degrees=False)
    >>> points, weights = shape.lattice(1000)
    >>> shape.size, (weights @ points).round(2)
    (4.5, array([1., 1.]))
    """

    polygons: list[Polygon]
    sizes: Floats  # in km² if in degrees, and otherwise in the coordinates' own units
    degrees: bool

    @classmethod
    def of(cls, area: Area, degrees: bool, tick: Tick = no_tick) -> Self:
        """With `degrees`, the coordinates are longitude and latitude."""
        polygons = area.polygons
        if degrees:
            lon, lat = np.abs(np.vstack([ring for rings in polygons for ring in rings])).max(axis=0)
            if lon > 720 or lat > 90 + 1e-6:
                raise InputError(
                    f"area {area.number} reaches longitude ±{lon:g} and latitude ±{lat:g}, but the "
                    "model takes degrees. Are the two swapped, or projected?"
                )
            polygons = [unwrap(polygon) for polygon in ticking(polygons, tick)]
        sizes = np.array([_size(polygon, degrees) for polygon in ticking(polygons, tick)])
        real = [_has_width(polygon) for polygon in ticking(polygons, tick)]
        if not any(real):
            raise InputError(
                f"area {area.number} encloses nothing: its outline is a line, crosses itself, "
                "or is filled by its holes"
            )
        kept = [polygon for polygon, is_real in zip(polygons, real, strict=True) if is_real]
        return cls(kept, sizes[real] * (EARTH_RADIUS**2 if degrees else 1.0), degrees)

    @property
    def size(self) -> float:
        """The whole area."""
        return float(self.sizes.sum())

    def lattice(
        self, count: int, aspect: float = 1.0, tick: Tick = no_tick
    ) -> tuple[Floats, Floats]:
        """About `count` points, of shape (n, 2), and their weights, which sum to 1.

        A unit of y counts as `aspect` units of x when the points are spaced evenly.
        """
        all_points, all_weights = [], []
        for polygon, share in zip(self.polygons, self.sizes / self.size, strict=True):
            tick()
            points, weights = _fill(polygon, max(count * share, 1.0), aspect)
            if self.degrees:
                weights = weights * np.cos(np.radians(points[:, 1]))
            all_points.append(points)
            all_weights.append(share * weights / weights.sum())
        return np.vstack(all_points), np.concatenate(all_weights)


def _size(polygon: Polygon, degrees: bool) -> float:
    outline, *holes = (abs(signed_area(ring, degrees)) for ring in polygon)
    return outline - sum(holes)


def _has_width(polygon: Polygon) -> bool:
    """Whether it encloses more than rounding would."""
    return _size(polygon, degrees=False) > 1e-12 * float(np.ptp(polygon[0], axis=0).prod())


def _fill(polygon: Polygon, count: float, aspect: float) -> tuple[Floats, Floats]:
    """About `count` points inside a polygon, and the length of row that each stands for."""
    origin, height = polygon[0].min(axis=0), np.ptp(polygon[0][:, 1])
    starts = np.vstack([ring[:-1] for ring in polygon]) - origin
    ends = np.vstack([ring[1:] for ring in polygon]) - origin
    size = _size(polygon, degrees=False)
    # Rows a step apart enter the polygon climb / step times: at least √count, and at most count.
    climb = np.abs(ends[:, 1] - starts[:, 1]).sum() / 2
    step = np.clip(math.sqrt(size / count / aspect), climb / count, climb / math.sqrt(count))
    for finer in (1, 4, 16, 64):  # a few rows may all miss a thin polygon
        rise = height / math.ceil(finer * height / step)
        rows, left, right = _spans(starts, ends, rise)
        if len(rows):
            break
    else:
        return polygon[0][:1], np.ones(1)

    run = max(size / rise, (right - left).sum()) / count
    shift = rows * _STAGGER % 1
    span, piece = _ranges(np.floor(left / run - shift), np.ceil(right / run - shift))
    low = np.maximum(left[span], (piece + shift[span]) * run)
    high = np.minimum(right[span], (piece + shift[span] + 1) * run)
    points = origin + np.column_stack([(low + high) / 2, (rows[span] + 0.5) * rise])
    return points[high > low], (high - low)[high > low]


def _spans(starts: Floats, ends: Floats, rise: float) -> tuple[Floats, Floats, Floats]:
    """Where the rows y = (k + ½)·rise lie inside the edges, by the even-odd rule: k, and two x."""
    first, last = np.sort(np.ceil(np.array([starts[:, 1], ends[:, 1]]) / rise - 0.5), axis=0)
    edge, rows = _ranges(first, last)
    a, b = starts[edge], ends[edge]
    share = ((rows + 0.5) * rise - a[:, 1]) / (b[:, 1] - a[:, 1])
    x = a[:, 0] + share.clip(0, 1) * (b[:, 0] - a[:, 0])
    order = np.lexsort([x, rows])
    rows, left, right = rows[order[::2]], x[order[::2]], x[order[1::2]]
    wide = right > left
    return rows[wide], left[wide], right[wide]


def _ranges(starts: Floats, stops: Floats) -> tuple[Ints, Floats]:
    """All the whole numbers of each range [start, stop), with the range that each comes from."""
    counts = (stops - starts).astype(np.int64)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, starts[owners] + np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
