"""A grid's bands as a GeoTIFF."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from patchkrig.errors import require
from patchkrig.exports.bands import Bands
from patchkrig.exports.grid import Grid
from patchkrig.exports.side_files import METADATA, remove_side_files, side_file
from patchkrig.inputs.georeference import reference_system
from patchkrig.system.atomic import incomplete, replacing

Window = tuple[tuple[int, int], tuple[int, int]]


def write_geotiff(grid: Grid, bands: Bands, path: Path) -> None:
    """Write a north-up, compressed raster of float64, with NaN for an empty cell."""
    rasterio = require("rasterio", "geo", "Writing GeoTIFF")
    x, y = grid.x, grid.y
    profile = {
        "driver": "GTiff",
        "width": x.cells,
        "height": y.cells,
        "count": len(bands.names) * len(grid.slices),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": None if grid.crs is None else reference_system(grid.crs),
        "transform": rasterio.Affine(x.step, 0, x.low, 0, -y.step, y.high),
        "compress": "deflate",
        "predictor": 3,
        "bigtiff": "if_safer",
    }
    with rasterio.Env(GDAL_PAM_ENABLED="YES"), replacing(path) as draft:
        metadata = side_file(draft, METADATA)
        try:
            with rasterio.open(draft, "w", **profile) as raster:
                checksums = _fill(raster, grid, bands)
            # GDAL writes the last blocks on closing, and reports no failure there.
            with rasterio.open(draft) as raster:
                if not _is_whole(raster, grid, bands, checksums):
                    raise incomplete(path)
            remove_side_files(path)
            if metadata.exists():
                metadata.replace(side_file(path, METADATA))
        except rasterio.errors.RasterioError:
            raise incomplete(path) from None
        finally:
            metadata.unlink(missing_ok=True)


def _fill(raster: Any, grid: Grid, bands: Bands) -> dict[Window, int]:
    raster.descriptions = _in_each_slice(bands.names, grid)
    raster.update_tags(**grid.provenance())
    for index, description in enumerate(_in_each_slice(bands.descriptions, grid), 1):
        raster.update_tags(index, long_name=description)
    checksums = {}
    for rows, strip in bands.strips:
        values = strip.reshape(-1, *strip.shape[2:])
        window = (rows.start, rows.stop), (0, grid.x.cells)
        raster.write(values, window=window)
        checksums[window] = _checksum(values)
    return checksums


def _in_each_slice(names: Sequence[str], grid: Grid) -> tuple[str, ...]:
    steps = [f" at {grid.step_of(values)}" for values in grid.slices] if grid.stepping else [""]
    return tuple(name + step for name in names for step in steps)


def _is_whole(raster: Any, grid: Grid, bands: Bands, checksums: dict[Window, int]) -> bool:
    return (
        raster.descriptions == _in_each_slice(bands.names, grid)
        and raster.nodata is not None
        and (raster.crs is None) == (grid.crs is None)
        and raster.transform.e < 0
        and all(_checksum(raster.read(window=w)) == written for w, written in checksums.items())
    )


def _checksum(values: Any) -> int:
    """NaN has many patterns of bits, and GDAL need not keep them."""
    return xxhash.xxh3_64_intdigest(np.nan_to_num(values.astype(np.float64), nan=-1.0).tobytes())
