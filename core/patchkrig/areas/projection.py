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
from patchkrig.inputs.georeference import authority_code, transformer

# Other text could name a file for PROJ to open.
_DEFINITION = re.compile(r"\s*(\{|\+proj=|[A-Z_]+\s*\[)")
_LEAST_VERTICES = 200  # of a ring before it is projected, since straight edges will bend


def project(areas: Areas, given: str, wanted: str, to_degrees: bool) -> Areas:
    """The areas in the reference system `wanted`."""
    if authority_code(given) is None and not _DEFINITION.match(given):
        raise InputError(
            f"the areas' crs must be a code such as EPSG:32633, WKT or PROJJSON, not {given!r:.80}"
        )
    if (moving := transformer(given, wanted, "areas", to_degrees=to_degrees)) is None:
        return areas
    return Areas(tuple(_project(area, moving) for area in areas), wanted)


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
