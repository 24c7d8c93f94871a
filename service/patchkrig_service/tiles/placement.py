"""Where on the Earth a model lies, and the values of its two axes at a longitude and latitude."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from patchkrig import InputError
from patchkrig.hosting import (
    LONGITUDE_LATITUDE,
    Floats,
    Ints,
    Schema,
    east_of,
    listing,
    nearest_turn,
    transformer,
)

_MARGIN = 0.25  # tiles are drawn this far around the data, as a share of their longer side
_LEAST_MARGIN = 0.001  # degrees, for data at a single place


@dataclass(frozen=True)
class Box:
    """A box in degrees. Across the date line, `east` runs past 180.

    Examples
    --------
    >>> Box(170, -20, 190, -10).columns(np.array([-175.0, 0.0, 175.0])).tolist()
    [0, 2]
    """

    west: float
    south: float
    east: float
    north: float

    def columns(self, lon: Floats) -> Ints:
        """Which of these longitudes lie in the box."""
        return np.flatnonzero(east_of(lon, self.west) <= self.east)

    def rows(self, lat: Floats) -> Ints:
        """Which of these latitudes lie in the box."""
        return np.flatnonzero((self.south <= lat) & (lat <= self.north))

    def widened(self) -> Self:
        """The box with a margin that is about as wide on the ground on every side."""
        shrink = math.cos(math.radians((self.south + self.north) / 2))
        longer = max(shrink * (self.east - self.west), self.north - self.south)
        margin = max(_MARGIN * longer, _LEAST_MARGIN)
        south, north = max(self.south - margin, -90), min(self.north + margin, 90)
        west, east = self.west - margin / shrink, self.east + margin / shrink
        if east - west >= 360 or south == -90 or north == 90:
            west, east = -180, 180
        return type(self)(west, south, east, north)


class Placement:
    """A model's place on the Earth.

    Attributes
    ----------
    axes : list of int
        The positions of the two inputs that run east and north.
    data : Box
        Holds the training data.
    drawn : Box
        Holds every pixel that is not transparent.

    Raises
    ------
    InputError
        If the model's place is not known, with the way to give it.
    """

    def __init__(self, schema: Schema) -> None:
        if schema.map_crs is None or len(schema.axes) < 2:
            raise InputError(
                "This model's place on the Earth is not known, so it has no map tiles. Fit it "
                "with --geographic LON,LAT if two of its inputs are degrees, or with --crs and "
                "their reference system, such as --crs EPSG:32633."
            )
        x, y = schema.axes
        self.axes = [schema.inputs.index(x), schema.inputs.index(y)]
        self._middle = (x.low + x.high) / 2
        self._projection = _projection(schema.map_crs, schema.axes == schema.degrees)
        self._wraps = self._projection is None or self._projection.target_crs.is_geographic
        self.data = self._in_degrees(x.low, y.low, x.high, y.high)
        self.drawn = self.data.widened()

    def _in_degrees(self, *bounds: float) -> Box:
        if self._projection is None:
            return Box(*bounds)
        west, south, east, north = self._projection.transform_bounds(*bounds, direction="INVERSE")
        if not np.isfinite([west, south, east, north]).all():  # a corner is off the globe
            return Box(-180, -90, 180, 90)
        return Box(west, south, east if west <= east else east + 360, north)

    def coordinates(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """The two axes' values at each place. They are not finite where a projection ends."""
        x, y = (lon, lat) if self._projection is None else self._projection.transform(lon, lat)
        if self._wraps:  # the data's own name for a longitude, which may run from 0 to 360
            x = nearest_turn(x, self._middle)
        return x, y

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The reverse of `coordinates`."""
        if self._projection is None:
            return x, y
        lon, lat = self._projection.transform(x, y, direction="INVERSE")
        return lon, lat


def _projection(crs: str, to_degrees: bool) -> Any:
    try:
        return transformer(LONGITUDE_LATITUDE, crs, "tiles", to_degrees=to_degrees)
    except ImportError as error:
        raise InputError(f"The server cannot draw this model. {error}") from None
    except InputError:
        raise InputError(
            f"The reference system {listing([crs])} is not tied to the Earth, so this model "
            "has no map tiles. Fit it with --crs and one that is, such as --crs EPSG:32633."
        ) from None
