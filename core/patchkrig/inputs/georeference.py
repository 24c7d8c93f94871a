"""Where on the Earth a model's axes lie: their reference system, and a raster's cells.

Points, rasters, masks, areas and tiles all take from here their rules for when two systems are the
same, for the order of axes, and for the wrapping of longitudes.
"""

import math
import re
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, MissingExtraError, require

LONGITUDE_LATITUDE = "EPSG:4326"

_EQUATORIAL_RADIUS = 6_378_137  # metres, of WGS 84 and GRS 80
_CODE = re.compile(
    r"(?:urn:ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?(EPSG|ESRI|OGC)[:/](?:[\d.]*[:/])?(\w+)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Cells:
    """The cells of a north-up raster, in the units of the inputs `x` and `y`."""

    x: str
    y: str
    left: float  # the outer edges of the first cell
    top: float
    width: float  # of one cell
    height: float
    columns: int
    rows: int

    @property
    def axes(self) -> tuple[str, str]:
        """The names of the inputs across and up."""
        return self.x, self.y

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The left, bottom, right and top edges."""
        right, bottom = self.left + self.columns * self.width, self.top - self.rows * self.height
        return self.left, bottom, right, self.top


@dataclass(frozen=True)
class Georeference:
    """What a file says of its coordinates. The `fit` command passes it as `crs`."""

    crs: str | None = None
    raster: Cells | None = None


def georeference(crs: Any) -> Georeference:
    """The value of `fit`'s keyword: text, an EPSG number, or a CRS of pyproj or rasterio."""
    if crs is None or isinstance(crs, Georeference):
        return crs or Georeference()
    if isinstance(crs, Integral) and not isinstance(crs, bool):
        crs = f"EPSG:{crs}"
    elif hasattr(crs, "to_wkt"):
        crs = crs.to_wkt()
    # Without GDAL, all that can be checked is the form: AUTHORITY:CODE, WKT, JSON or +proj=.
    if not isinstance(crs, str) or not any(mark in crs for mark in ":[="):
        raise _unknown(crs, "crs")
    if has_gdal():
        reference_system(crs, "crs")
    return Georeference(crs.strip())


def crs_of(features: Any) -> str | None:
    """That of a GeoDataFrame or a GeoSeries."""
    return None if features.crs is None else str(features.crs.to_string())


def east_of(longitudes: Floats | float, west: float) -> Floats:
    """The same longitudes, from this one up to a whole turn east of it."""
    return np.asarray(longitudes - 360 * np.floor((longitudes - west) / 360))


def nearest_turn(longitudes: Floats, middle: float) -> Floats:
    """The same longitudes, within 180 degrees of this one."""
    return np.asarray(longitudes - 360 * np.round((longitudes - middle) / 360))


def authority_code(crs: str) -> str | None:
    """As EPSG:32633, from any spelling of such a code. GeoJSON's own system is EPSG:4326."""
    found = _CODE.fullmatch(crs.strip())
    code = found and f"{found[1]}:{found[2]}".upper()
    return LONGITUDE_LATITUDE if code == "OGC:CRS84" else code


def is_rotated(crs: str) -> bool:
    """Whether a system's degrees are about a rotated pole."""
    return bool(re.search("ob_tran|pole rotation", crs, re.IGNORECASE))


def transformer(given: str, wanted: str, what: str, *, to_degrees: bool = False) -> Any:
    """pyproj's, or None if a place has the same coordinates in both systems.

    It takes and gives east and then north, whatever a system's own order is. `what` is the thing to
    be moved. Without pyproj, WGS 84 is taken for any datum's system that is known `to_degrees`.
    """
    given, wanted = (authority_code(crs) or crs for crs in (given, wanted))
    if given == wanted:
        return None
    try:
        pyproj = require("pyproj", "geo", f"Projecting {what}")
    except MissingExtraError:
        if to_degrees and given == LONGITUDE_LATITUDE and not is_rotated(wanted):
            return None
        raise
    try:
        one, other = pyproj.CRS(given), pyproj.CRS(wanted)
        if one.equals(other, ignore_axis_order=True) or all(map(_is_like_wgs84, (one, other))):
            return None
        return pyproj.Transformer.from_crs(one, other, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"the crs {given!r:.80} cannot be turned into {wanted!r:.80}, for {what}"
        ) from None


def _is_like_wgs84(system: Any) -> bool:
    """Degrees from Greenwich on today's datums differ by a metre or so. A sphere names no datum."""
    if not system.is_geographic or system.is_derived or system.prime_meridian.longitude:
        return False
    shape = system.ellipsoid
    is_modern = shape.semi_major_metre in (_EQUATORIAL_RADIUS, shape.semi_minor_metre)
    return is_modern and math.isclose(system.axis_info[0].unit_conversion_factor, math.pi / 180)


def has_gdal() -> bool:
    """Whether `reference_system` can be used."""
    try:
        require("rasterio", "geo", "Georeferencing")
    except MissingExtraError:
        return False
    return True


def reference_system(crs: str, keyword: str = "crs=…") -> Any:
    """The text as rasterio's CRS. An error calls it `keyword`."""
    rasterio = require("rasterio", "geo", "Georeferencing")
    try:
        with rasterio.Env():  # which keeps GDAL's own report of a failure off the terminal
            return rasterio.CRS.from_user_input(crs)
    except ValueError:
        raise _unknown(crs, keyword) from None


def _unknown(crs: Any, keyword: str) -> InputError:
    return InputError(f"{keyword} takes a code such as EPSG:32633, or WKT, not {crs!r:.80}")
