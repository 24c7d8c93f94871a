"""A GeoTIFF as batches, with a row for each cell and a column for each band."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from patchkrig.errors import InputError, require, warn
from patchkrig.inputs.georeference import Cells
from patchkrig.inputs.names import fold
from patchkrig.tables.batch import (
    BATCH_VALUES,
    Batch,
    OpenFile,
    check_raster_size,
    damaged,
    distinct_names,
    plain_geometry,
)


def open_geotiff(path: Path, stack: ExitStack) -> Any:
    """rasterio's dataset, whose names and reference system can be read."""
    rasterio = require("rasterio", "geo", "Reading GeoTIFF")
    stack.enter_context(rasterio.Env())  # which keeps GDAL's own reports off the terminal
    try:
        with warnings.catch_warnings(action="ignore"):  # that there is no georeference
            raster = stack.enter_context(rasterio.open(path.absolute(), driver="GTiff"))
        _ = raster.descriptions, raster.crs
        raster.read(raster.count, window=((0, 1), (0, 1)))  # a false count of bands fails at once
    except _faults() as error:
        raise damaged("GeoTIFF", error.__cause__ or error) from None
    if "complex" in raster.dtypes[0]:
        raise InputError("the GeoTIFF holds complex numbers")
    return raster


def _faults() -> tuple[type[Exception], ...]:
    errors = require("rasterio.errors", "geo", "Reading GeoTIFF")
    return errors.RasterioError, errors.CRSError, UnicodeError


def read_geotiff(path: Path, target: str | None, stack: ExitStack) -> OpenFile:
    """Bands are named by their descriptions, or as band_1. A lone unnamed one is the `target`."""
    raster = open_geotiff(path, stack)
    names, system = band_names(raster, target), raster.crs
    check_raster_size(raster.height, raster.width, raster.count)

    def batches() -> Iterator[Batch]:
        step = max(BATCH_VALUES // (raster.width * raster.count), 1)
        for start in range(0, raster.height, step):
            try:
                yield _strip(raster, names, start, min(start + step, raster.height))
            except _faults() as error:
                raise damaged("GeoTIFF", error.__cause__ or error) from None

    geometry = plain_geometry(crs_text(system), in_degrees=bool(system and system.is_geographic))
    geometry = replace(geometry, raster=cells_of(raster, *geometry.names))
    return OpenFile(
        batches(), "cell", geometry=geometry, target=names[0] if len(names) == 1 else None
    )


def band_names(raster: Any, target: str | None) -> list[str]:
    if raster.descriptions == (None,) and target is not None:
        return distinct_names([target])
    names = [(text or "").strip() for text in raster.descriptions]
    if len(set(map(fold, names))) < len(names):
        names = [""] * len(names)
    return distinct_names([name or f"band_{number}" for number, name in enumerate(names, 1)])


def _strip(raster: Any, names: list[str], start: int, stop: int) -> Batch:
    stored = raster.read(window=((start, stop), (0, raster.width)), masked=True)
    values = stored.astype(np.float64).filled(np.nan).reshape(raster.count, -1)
    values = values * np.array(raster.scales)[:, None] + np.array(raster.offsets)[:, None]
    frame = pl.DataFrame(dict(zip(names, values, strict=True)), nan_to_null=True)
    index = np.arange(start * raster.width, stop * raster.width)
    row, column = np.divmod(index, raster.width)
    a, b, c, d, e, f = _transform(raster)
    east = c + (column + 0.5) * a + (row + 0.5) * b
    north = f + (column + 0.5) * d + (row + 0.5) * e
    return Batch(frame, index + 1, np.column_stack([east, north, np.full(len(index), np.nan)]))


def _transform(raster: Any) -> Sequence[float]:
    """East is a·column + b·row + c, and north is d·column + e·row + f."""
    return (1, 0, 0, 0, -1, 0) if raster.transform.is_identity else raster.transform[:6]


def cells_of(raster: Any, x: str, y: str) -> Cells | None:
    if raster.transform.is_identity:
        warn("the TIFF has no georeference, so x counts its columns and −y its rows.")
    a, b, c, d, e, f = _transform(raster)
    if b or d or not (a and e):
        warn("the raster is rotated, so maps will not lie on its cells.")
        return None
    left, top = min(c, c + raster.width * a), max(f, f + raster.height * e)
    return Cells(x, y, left, top, abs(a), abs(e), raster.width, raster.height)


def crs_text(system: Any) -> str | None:
    """A code if one means exactly this system, or else WKT."""
    if not system:
        return None
    authority = system.to_authority(confidence_threshold=100)
    return ":".join(authority) if authority else str(system.to_wkt(version="WKT2_2019"))
