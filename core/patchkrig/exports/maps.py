"""Writing a grid's bands in the format that a file's name says."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.exports.bands import Bands
from patchkrig.exports.figures import figure_at
from patchkrig.exports.geotiff import write_geotiff
from patchkrig.exports.grid import Grid
from patchkrig.exports.netcdf import write_netcdf
from patchkrig.exports.pictures import draw_map
from patchkrig.exports.rows import write_rows
from patchkrig.exports.side_files import remove_side_files
from patchkrig.inputs import Input
from patchkrig.inputs.schema import labels


def write_map(grid: Grid, bands: Bands, path: Path) -> None:
    """Write GeoTIFF, NetCDF, CSV or PNG, whole or not at all.

    The name and the reference system are checked before the first strip is asked for.
    """
    match path.suffix.lower():
        case ".tif" | ".tiff":
            write_geotiff(grid, bands, path)
        case ".nc":
            write_netcdf(grid, bands, path)
        case ".csv":
            write_rows(_rows(grid, bands), path)
        case ".png":
            with figure_at(path) as figure:
                draw_map(figure, grid, bands)
            remove_side_files(path)
        case _:
            raise InputError(f"cannot write a grid as {path.name!r}; use .tif, .nc, .csv or .png")


def _rows(grid: Grid, bands: Bands) -> Iterator[pl.DataFrame]:
    """One row for each cell from the top left, or one for each of its slices."""
    x, y = grid.x.input, grid.y.input
    names = [*labels([c.name for c in (x, y, *grid.stepping)], bands.names), *bands.names]
    xs, ys = _cells(x, grid.x.centres), _cells(y, grid.y.centres[::-1])
    steps = [_cells(c, np.array([s[c.name] for s in grid.slices])) for c in grid.stepping]
    for rows, values in bands.strips:
        values = np.moveaxis(values, 1, -1)
        row, column, k = np.indices(values.shape[1:]).reshape(3, -1)
        results = [pl.Series(band.ravel(), nan_to_null=True) for band in values]
        places = [xs.gather(column), ys.gather(row + rows.start), *(s.gather(k) for s in steps)]
        yield pl.DataFrame(dict(zip(names, [*places, *results], strict=True)))


def _cells(column: Input, values: Floats) -> pl.Series:
    return pl.Series(column.listed(values))
