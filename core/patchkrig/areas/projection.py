"""Areas from one reference system to another, with the `geo` extra."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from patchkrig.areas.geojson import Area, Areas
from patchkrig.areas.sphere import unwrap
from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.inputs.georeference import transformer

LONGITUDE_LATITUDE = "EPSG:4326"

_CODE = re.compile(
    r"(?:urn:ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?(EPSG|ESRI|OGC)[:/](?:[\d.]*[:/])?(\w+)",
    re.IGNORECASE,
)
# Other text could name a file for PROJ to open.
_DEFINITION = re.compile(r"\s*(\{|\+proj=|[A-Z_]+\s*\[)")
_LEAST_VERTICES = 200  # of a ring before it is projected, since straight edges will bend


def is_longitude_latitude(crs: str) -> bool:
    """Whether a name is that of GeoJSON's own reference system."""
    return _code(crs) in (LONGITUDE_LATITUDE, "OGC:CRS84")


def project(areas: Areas, given: str, wanted: str) -> Areas:
    """The areas in the reference system `wanted`."""
    if _code(given) is None and not _DEFINITION.match(given):
        raise InputError(
            f"the areas' crs must be a code such as EPSG:32633, WKT or PROJJSON, not {given!r:.80}"
        )
    if (_code(given) or given) == (_code(wanted) or wanted):
        return areas
    moving = transformer(_code(given) or given, wanted, "Projecting areas")
    return Areas(tuple(_project(area, moving) for area in areas), wanted)


def _code(crs: str) -> str | None:
    found = _CODE.fullmatch(crs.strip())
    return found and f"{found[1]}:{found[2]}".upper()


def _project(area: Area, moving: Any) -> Area:
    def move(ring: Floats) -> Floats:
        parts = math.ceil(_LEAST_VERTICES / len(ring))
        along = np.arange((len(ring) - 1) * parts + 1) / parts
        x, y = (np.interp(along, np.arange(len(ring)), column) for column in ring.T)
        moved = np.column_stack(moving.transform(x, y))
        if not np.isfinite(moved).all():
            raise InputError(f"area {area.number} cannot be put in the model's reference system")
        return moved

    # An edge across the date line must not be filled in the long way round.
    polygons = map(unwrap, area.polygons) if moving.source_crs.is_geographic else area.polygons
    return replace(area, polygons=[[move(ring) for ring in rings] for rings in polygons])
