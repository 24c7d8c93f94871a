"""Polygons in longitude and latitude, laid out so that they can be treated as plane figures.

As in RFC 7946, an edge is straight in longitude and latitude. It is not a great circle.
"""

import numpy as np

from patchkrig.areas.geojson import Polygon
from patchkrig.arrays import Floats

_SURELY_CROSSING = 270.0  # degrees; an edge this wide is taken the short way, whatever the winding
_WORLDWIDE = 358.0  # unless its ends only stop short of the date line, to keep off it


def unwrap(polygon: Polygon) -> Polygon:
    """The polygon with longitudes that run on across the date line, its holes beside it."""
    outline = _unwrap_ring(polygon[0], 1.0)
    holes = [_unwrap_ring(hole, -1.0) for hole in polygon[1:]]
    for hole in holes:
        hole[:, 0] -= 360 * np.round((_middle(hole) - _middle(outline)) / 360)
    return [outline, *holes]


def signed_area(ring: Floats, degrees: bool) -> float:
    """Positive if counter-clockwise: −∮ y dx, or in steradians −∮ sin(latitude) d(longitude)."""
    x, y = np.radians(ring.T) if degrees else (ring - ring[0]).T
    heights = (y[1:] + y[:-1]) / 2
    if degrees:  # the mean of the sine along each edge
        heights = np.sin(heights) * np.sinc(np.diff(y) / (2 * np.pi))
        heights -= heights[0]
    return float(-heights @ np.diff(x))


def _middle(ring: Floats) -> float:
    return float(ring[:, 0].min() + ring[:, 0].max()) / 2


def _unwrap_ring(ring: Floats, winding: float) -> Floats:
    """`winding` is the sign of the ring's area if it follows the RFC's right-hand rule."""
    steps = np.diff(ring[:, 0])
    turns = np.round(steps / 360)  # 0 for an edge of up to 180°
    # An edge from −180 to 180 that goes on along that meridian is a side of a worldwide box.
    along = (steps == 0) & (np.diff(ring[:, 1]) != 0)
    turns[(np.abs(steps) == 360) & (np.roll(along, 1) | np.roll(along, -1))] = 0
    widths = np.abs(steps[turns != 0])
    doubtful = (widths <= _SURELY_CROSSING).all() or ((widths >= _WORLDWIDE) & (widths < 360)).all()
    if doubtful and not turns.sum() and winding * signed_area(ring, degrees=False) > 0:
        return ring.copy()  # read as written, it winds as it should

    ring = np.column_stack([ring[:, 0] - 360 * np.append(0, turns.cumsum()), ring[:, 1]])
    if turns.sum():  # it goes round the Earth, and so encloses the nearer pole
        pole = np.copysign(90.0, ring[:, 1].mean())
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole], ring[0]])
    return ring
