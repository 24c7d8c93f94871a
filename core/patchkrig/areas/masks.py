"""From polygons to a model's mask."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from patchkrig.areas.files import load_areas
from patchkrig.areas.geojson import is_geojson, read_areas
from patchkrig.areas.placing import Placing
from patchkrig.areas.sphere import signed_area
from patchkrig.errors import InputError
from patchkrig.inputs import Schema
from patchkrig.inputs.georeference import east_of
from patchkrig.layers.mask import Mask


def mask_of(polygons: Any, schema: Schema) -> Mask:
    """From GeoJSON or its path, laid out on the axes as areas to average over are."""
    if isinstance(polygons, str | os.PathLike):
        if not Path(polygons).is_file():
            raise InputError(f"there is no mask file {os.fspath(polygons)!r}")
        polygons = load_areas(Path(polygons))
    if not is_geojson(polygons):
        raise InputError(f"mask must be GeoJSON polygons or their path, not {polygons!r:.60}")
    placing, edges = Placing.on_axes(schema), []
    for shape in placing.shapes(read_areas(polygons)):
        for rings in shape.polygons:
            west = rings[0][:, 0].min()
            shift = round(west - float(east_of(west, -180))) if placing.degrees else 0
            for index, ring in enumerate(rings):
                is_hole, anticlockwise = index > 0, signed_area(ring, degrees=False) > 0
                ring = (ring[::-1] if is_hole == anticlockwise else ring) - [shift, 0]
                edges.append(np.hstack([ring[:-1], ring[1:]]))
    return Mask(np.vstack(edges), placing.degrees)
