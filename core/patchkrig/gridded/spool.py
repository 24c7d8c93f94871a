"""Bands as rasters on a model's axes, whose tiles wait in a temporary file."""

import math
import os
import secrets
from dataclasses import replace
from itertools import product
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, warn
from patchkrig.gridded.band import Band, Grid, check_size
from patchkrig.inputs import Schema
from patchkrig.inputs.georeference import Cells, transformer
from patchkrig.inputs.schema import LARGEST
from patchkrig.layers.raster import SIDE, Raster, pack_tile, tile_counts

_MARGIN = 1.0  # a raster that is projected keeps so many times the data's extent around them


class Spool:
    """It holds one tile in memory at a time."""

    def __init__(self) -> None:
        self._file, self._ends = TemporaryFile(buffering=0), [0]  # noqa: SIM115
        self._name = secrets.token_hex(16)

    def close(self) -> None:
        self._file.close()

    def add(self, band: Band, schema: Schema) -> tuple[Raster, str | None]:
        """The raster, and the band's own reference system."""
        grid, (x, y), crs = band.open(), schema.plane(), schema.map_crs
        check_size(grid.cells, band.origin)
        own, wraps = grid.crs, schema.axes == schema.degrees
        if own is None and crs is not None and band.should_have_crs:
            warn(f"{band.origin} has no reference system, and is taken to be in the model's")
        if own is not None and crs is not None and (moving := transformer(crs, own, band.origin)):
            raster = self._write(grid, wraps=moving.target_crs.is_geographic)
            grid = _projected(raster, moving, schema, band.origin)
        named = replace(grid.cells, x=x.name, y=y.name)
        return self._write(grid._replace(cells=named), wraps), own

    def _write(self, grid: Grid, wraps: bool) -> Raster:
        cells, first = grid.cells, len(self._ends) - 1
        for row, column in product(*map(range, tile_counts(cells))):
            rows = slice(row * SIDE, min((row + 1) * SIDE, cells.rows))
            columns = slice(column * SIDE, min((column + 1) * SIDE, cells.columns))
            values = grid.read(rows, columns)
            blob = pack_tile(np.where(np.abs(values) <= LARGEST, values, np.nan))
            while blob:  # a write may be short
                blob = blob[self._file.write(blob) :]
            self._ends.append(self._file.tell())
        return Raster(cells, wraps, grid.labels, self._name, first, self._fetch)

    def _fetch(self, numbers: list[int]) -> list[bytes]:
        ends, descriptor = self._ends, self._file.fileno()
        return [os.pread(descriptor, ends[k + 1] - ends[k], ends[k]) for k in numbers]


def _projected(raster: Raster, moving: Any, schema: Schema, origin: str) -> Grid:
    """On cells as fine as its own are at the data, over the part of it that lies around them."""
    (x, y), own = schema.plane(), raster.cells
    middle = np.array(moving.transform((x.low + x.high) / 2, (y.low + y.high) / 2))
    corners = middle + np.array([[0, 0], [own.width, 0], [0, own.height]])
    corners = np.array(moving.transform(*corners.T, direction="INVERSE"))
    margin = _MARGIN * max(x.high - x.low, y.high - y.low)
    with np.errstate(invalid="ignore"):
        width, height = np.abs(corners[:, 1:] - corners[:, :1]).max(axis=1)
    left, bottom, right, top = x.low - margin, y.low - margin, x.high + margin, y.high + margin
    west, south, east, north = moving.transform_bounds(*own.bounds, direction="INVERSE")
    # Far from the data a projection may fail, so the raster's own bounds count only if plausible.
    is_local = not raster.wraps or own.columns * own.width < 90
    if is_local and west <= x.high and east >= x.low and south <= y.high and north >= y.low:
        left, bottom, right, top = (
            max(left, west),
            max(bottom, south),
            min(right, east),
            min(top, north),
        )
    if not (0 < width < math.inf and 0 < height < math.inf and left < right and bottom < top):
        raise InputError(f"{origin} misses the data, which have no place in its reference system")
    columns, rows = math.ceil((right - left) / width), math.ceil((top - bottom) / height)
    cells = Cells("", "", left, top, float(width), float(height), columns, rows)
    check_size(cells, f"{origin}, once projected,")

    def read(rows: slice, columns: slice) -> Floats:
        row, column = np.mgrid[rows, columns] + 0.5
        places = moving.transform(left + column.ravel() * width, top - row.ravel() * height)
        with np.errstate(invalid="ignore"):  # a place that cannot be projected is infinite
            return raster.sample(*places).reshape(row.shape)

    return Grid(cells, read, None, raster.labels)
