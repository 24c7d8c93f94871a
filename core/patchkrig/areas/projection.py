"""Areas from one reference system to another, with the `geo` extra."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from patchkrig.areas.geojson import Area, Areas
from patchkrig.arrays import Floats
from patchkrig.errors import InputError, require
from patchkrig.inputs.georeference import reference_system

LONGITUDE_LATITUDE = "EPSG:4326"

# Only codes are passed on to GDAL, which would take other text for a file or an address to open.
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
    source = reference_system(str(_code(given)), "the areas' crs")
    target = reference_system(wanted, "the model's crs")
    if source == target:
        return areas
    return Areas(tuple(_project(area, source, target) for area in areas), wanted)


def _code(crs: str) -> str | None:
    found = _CODE.fullmatch(crs.strip())
    return found and f"{found[1]}:{found[2]}".upper()


def _project(area: Area, source: Any, target: Any) -> Area:
    warp = require("rasterio.warp", "geo", "Projecting areas")

    def move(ring: Floats) -> Floats:
        parts = -(-_LEAST_VERTICES // len(ring))
        along = np.arange((len(ring) - 1) * parts + 1) / parts
        x, y = (np.interp(along, np.arange(len(ring)), column) for column in ring.T)
        try:
            moved = np.column_stack(warp.transform(source, target, x, y))
        except Exception:  # GDAL's errors have no public class in common
            moved = np.full((1, 2), np.nan)
        if not np.isfinite(moved).all():
            raise InputError(f"area {area.number} cannot be put in the model's reference system")
        return moved

    return replace(area, polygons=[[move(ring) for ring in rings] for rings in area.polygons])
