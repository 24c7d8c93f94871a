"""The bands of a GeoTIFF."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, require
from patchkrig.gridded.band import Band, Grid, flipped
from patchkrig.tables.batch import damaged
from patchkrig.tables.geotiff import band_names, cells_of, crs_text, open_geotiff

_CACHE_BYTES = 128 << 20  # GDAL's own would be a twentieth of the machine's memory


def geotiff_bands(path: Path, stack: ExitStack) -> list[Band]:
    stack.enter_context(
        require("rasterio", "geo", "Reading GeoTIFF").Env(GDAL_CACHEMAX=_CACHE_BYTES)
    )
    raster, origin = open_geotiff(path, stack), repr(path.name)
    names = [None] if raster.descriptions == (None,) else band_names(raster, None)
    return [
        Band(name, origin, partial(_grid, raster, index, origin), should_have_crs=True)
        for index, name in enumerate(names)
    ]


def _grid(raster: Any, index: int, origin: str) -> Grid:
    transform = raster.transform
    if transform.is_identity:
        raise InputError(f"{origin} has no georeference, so its cells have no place on the map")
    if transform.b or transform.d or (cells := cells_of(raster, "", "")) is None:
        raise InputError(f"{origin} is rotated: turn it north up, as gdalwarp does")

    def read(rows: slice, columns: slice) -> Floats:
        rows, down = flipped(rows, raster.height, transform.e > 0)
        columns, across = flipped(columns, raster.width, transform.a < 0)
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        try:
            stored = raster.read(index + 1, window=window, masked=True)
        except OSError as error:
            raise damaged(f"GeoTIFF {origin}", error.__cause__ or error) from None
        values: Floats = stored.astype(np.float64).filled(np.nan)[down, across]
        return values * float(raster.scales[index]) + float(raster.offsets[index])

    return Grid(cells, read, crs_text(raster.crs))
