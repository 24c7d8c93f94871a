"""Areas from one reference system to another, with the `geo` extra."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from patchkrig.areas.geojson import Area, Areas
from patchkrig.arrays import Floats
from patchkrig.errors import InputError, require

LONGITUDE_LATITUDE = "EPSG:4326"

# Only codes are passed on to PROJ, where other text could name a file to open.
_CODE = re.compile(r"(?:urn:ogc:def:crs:)?(EPSG|ESRI|OGC):(?:[\d.]*:)?(\w+)", re.IGNORECASE)
_LEAST_VERTICES = 200  # of a ring before it is projected, since straight edges will bend


def is_longitude_latitude(crs: str) -> bool:
    """Whether a name is that of GeoJSON's own reference system."""
    return _code(crs) in (LONGITUDE_LATITUDE, "OGC:CRS84")


def project(areas: Areas, given: str, wanted: str) -> Areas:
    """The areas in the reference system `wanted`."""
    if _code(given) is None:
        raise InputError(f"the areas' crs must be a code such as EPSG:32633, not {given!r:.80}")
    if _code(given) == _code(wanted):
        return areas
    pyproj = require("pyproj", "geo", "Projecting areas")
    try:
        transformer = pyproj.Transformer.from_crs(_code(given), wanted, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the areas' crs {given!r} cannot be turned into the model's") from None
    return Areas(tuple(_project(area, transformer) for area in areas), wanted)


def _code(crs: str) -> str | None:
    found = _CODE.fullmatch(crs.strip())
    return found and f"{found[1]}:{found[2]}".upper()


def _project(area: Area, transformer: Any) -> Area:
    def move(ring: Floats) -> Floats:
        parts = math.ceil(_LEAST_VERTICES / len(ring))
        along = np.arange((len(ring) - 1) * parts + 1) / parts
        x, y = (np.interp(along, np.arange(len(ring)), column) for column in ring.T)
        moved = np.column_stack(transformer.transform(x, y))
        if not np.isfinite(moved).all():
            raise InputError(f"area {area.number} cannot be put in the model's reference system")
        return moved

    return replace(area, polygons=[[move(ring) for ring in rings] for rings in area.polygons])
