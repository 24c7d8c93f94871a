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
from patchkrig.errors import InputError, require, warn
from patchkrig.gridded.band import Band, Grid, check_size
from patchkrig.inputs import Schema
from patchkrig.inputs.georeference import Cells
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
        if own is not None and crs is not None and (transformer := _transformer(crs, own)):
            raster = self._write(grid, wraps=transformer.target_crs.is_geographic)
            grid = _projected(raster, transformer, schema, band.origin)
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


def _transformer(ours: str, theirs: str) -> Any:
    """From the model's coordinates to a raster's, or None if they are the same."""
    if ours == theirs:
        return None
    pyproj = require("pyproj", "geo", "Projecting a raster")
    try:
        one, other = pyproj.CRS(ours), pyproj.CRS(theirs)
        # Degrees on two of today's datums differ by a metre or so.
        in_degrees = all(system.is_geographic and not system.is_derived for system in (one, other))
        if in_degrees or one.equals(other, ignore_axis_order=True):
            return None
        return pyproj.Transformer.from_crs(one, other, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"a raster's reference system {theirs!r:.60} cannot be turned into the model's"
        ) from None


def _projected(raster: Raster, transformer: Any, schema: Schema, origin: str) -> Grid:
    """On cells as fine as its own are at the data, over the part of it that lies around them."""
    (x, y), own = schema.plane(), raster.cells
    middle = np.array(transformer.transform((x.low + x.high) / 2, (y.low + y.high) / 2))
    corners = middle + np.array([[0, 0], [own.width, 0], [0, own.height]])
    corners = np.array(transformer.transform(*corners.T, direction="INVERSE"))
    margin = _MARGIN * max(x.high - x.low, y.high - y.low)
    with np.errstate(invalid="ignore"):
        width, height = np.abs(corners[:, 1:] - corners[:, :1]).max(axis=1)
    left, bottom, right, top = x.low - margin, y.low - margin, x.high + margin, y.high + margin
    west, south, east, north = transformer.transform_bounds(*own.bounds, direction="INVERSE")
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
        places = transformer.transform(left + column.ravel() * width, top - row.ravel() * height)
        with np.errstate(invalid="ignore"):  # a place that cannot be projected is infinite
            return raster.sample(*places).reshape(row.shape)

    return Grid(cells, read, None, raster.labels)
