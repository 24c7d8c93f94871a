"""Writing a grid's bands in the format that a file's name says."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from patchkrig.errors import InputError
from patchkrig.exports.geotiff import write_geotiff
from patchkrig.exports.grid import Axis, Bands, Grid
from patchkrig.exports.netcdf import write_netcdf
from patchkrig.exports.plots import draw_map, figure_at
from patchkrig.exports.rows import write_rows
from patchkrig.exports.side_files import remove_side_files
from patchkrig.inputs import format_time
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
    """One row for each cell, from the top left."""
    names = [*labels([grid.x.input.name, grid.y.input.name], bands.names), *bands.names]
    xs, ys = _centres(grid.x), _centres(grid.y).reverse()
    for rows, values in bands.strips:
        row, column = np.indices(values.shape[1:]).reshape(2, -1)
        results = [pl.Series(band.ravel(), nan_to_null=True) for band in values]
        columns = [xs.gather(column), ys.gather(row + rows.start), *results]
        yield pl.DataFrame(dict(zip(names, columns, strict=True)))


def _centres(axis: Axis) -> pl.Series:
    if axis.input.kind == "time":
        return pl.Series([format_time(centre) for centre in axis.centres])
    return pl.Series(axis.centres)
