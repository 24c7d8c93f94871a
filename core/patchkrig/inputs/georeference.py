"""Where on the Earth a model's axes lie: their reference system, and a raster's cells."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, MissingExtraError, require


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


def nearest_turn(longitudes: Floats, middle: float) -> Floats:
    """The same longitudes, within 180 degrees of this one."""
    return np.asarray(longitudes - 360 * np.round((longitudes - middle) / 360))


def transformer(given: Any, wanted: Any, purpose: str) -> Any:
    """pyproj's, which takes and gives east and then north, whatever a system's own order is."""
    pyproj = require("pyproj", "geo", purpose)
    try:
        return pyproj.Transformer.from_crs(given, wanted, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the crs {given!r:.80} cannot be turned into the model's") from None


def has_gdal() -> bool:
    """Whether `reference_system` can be used."""
    try:
        require("rasterio", "geo", "Georeferencing")
    except MissingExtraError:
        return False
    return True


def reference_system(crs: str, keyword: str = "--crs") -> Any:
    """The text as rasterio's CRS. An error calls it `keyword`."""
    rasterio = require("rasterio", "geo", "Georeferencing")
    try:
        with rasterio.Env():  # which keeps GDAL's own report of a failure off the terminal
            return rasterio.CRS.from_user_input(crs)
    except ValueError:
        raise _unknown(crs, keyword) from None


def _unknown(crs: Any, keyword: str) -> InputError:
    return InputError(f"{keyword} takes a code such as EPSG:32633, or WKT, not {crs!r:.80}")
