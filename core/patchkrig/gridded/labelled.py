"""The variables of an xarray object, or of a NetCDF file, which xarray reads a window at a time."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, require
from patchkrig.gridded.band import Band, Grid, Spacing, cells_of, flipped, label_values
from patchkrig.inputs.labels import code_book, find_levels
from patchkrig.inputs.names import LONGITUDE, fold, listing
from patchkrig.tables import cf
from patchkrig.tables.batch import damaged
from patchkrig.tables.classic_header import check_classic_header


def netcdf_bands(path: Path, axes: Sequence[str], stack: ExitStack) -> list[Band]:
    require("netCDF4", "geo", "Reading NetCDF")
    xarray = require("xarray", "geo", "Reading a NetCDF raster")
    try:
        check_classic_header(path)
        options = {"decode_times": False, "decode_timedelta": False, "cache": False}
        data = xarray.open_dataset(
            path.absolute(), engine="netcdf4", decode_coords="all", **options
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise damaged("NetCDF file", error) from None
    return xarray_bands(stack.enter_context(data), axes, repr(path.name), should_have_crs=True)


def xarray_bands(
    data: Any, axes: Sequence[str], origin: str, should_have_crs: bool = False
) -> list[Band]:
    """`axes` are the names of the model's."""
    arrays = list(data.data_vars.values()) if hasattr(data, "data_vars") else [data]
    return [
        Band(
            None if array.name is None else str(array.name),
            origin,
            partial(_grid, array, axes, origin),
            should_have_crs,
        )
        for array in arrays
        if array.ndim >= 2
    ]


def _grid(array: Any, axes: Sequence[str], origin: str) -> Grid:
    origin = origin if array.name is None else f"{array.name!r} in {origin}"
    x, y = _plane(array, axes, origin)
    if others := [
        str(name) for name, size in array.sizes.items() if size > 1 and name not in (x, y)
    ]:
        raise InputError(f"{origin} also runs along {listing(others)}: choose one step of that")
    array, placement = array.squeeze().transpose(y, x), placement_of(array, x)
    xs, ys = (
        placement.across(np.asarray(array[x], float)),
        np.asarray(array[y], float) * placement.scale,
    )
    cells = cells_of(Spacing.of(xs, origin), Spacing.of(ys, origin))
    in_order = all(len(set(np.sign(np.diff(centres)))) == 1 for centres in (xs, ys))
    if not in_order or (cells.rows, cells.columns) != array.shape:
        raise InputError(f"the coordinates of {origin} must rise or fall in equal steps")
    labels = find_levels(array.values.ravel(), origin) if array.dtype.kind in "OUS" else ()
    book = code_book(labels)

    def read(rows: slice, columns: slice) -> Floats:
        rows, down = flipped(rows, cells.rows, ys[0] < ys[-1])
        columns, across = flipped(columns, cells.columns, xs[0] > xs[-1])
        try:
            window = array[rows, columns].values[down, across]
        except (OSError, RuntimeError) as error:
            raise damaged("NetCDF file", error) from None
        if labels:
            return label_values(window.ravel(), origin, book, len(labels)).reshape(window.shape)
        fill = array.attrs.get("_FillValue", np.nan)  # which rioxarray leaves in the values
        return np.where(window == fill, np.nan, window.astype(np.float64))

    return Grid(cells, read, placement.crs, labels)


def _plane(array: Any, axes: Sequence[str], origin: str) -> tuple[Any, Any]:
    """The dimensions across and up: those named as the model's axes, or as east and north."""
    placed = {name: array[name].attrs for name in array.dims if name in array.coords}
    folded = {fold(str(name)): name for name in placed}
    if all(fold(axis) in folded for axis in axes):
        return folded[fold(axes[0])], folded[fold(axes[1])]
    if found := cf.east_and_north(placed):
        return found
    raise InputError(
        f"{origin} has the dimensions {listing(list(map(str, array.dims)))}, but needs coordinates "
        f"named {listing(axes)}, or x and y, or longitude and latitude"
    )


def placement_of(array: Any, x: Any) -> cf.Placement:
    """That of a DataArray or a Dataset, whose coordinate to the east is named x."""
    parts = getattr(array, "variables", array.coords).values()
    mappings = (part.attrs for part in parts if cf.is_grid_mapping(part.attrs))
    is_named = LONGITUDE.fullmatch(fold(str(x))) and np.abs(array[x].values).max() <= 360
    in_degrees = is_named or str(array[x].attrs.get("units", "")).startswith("degree")
    mapping: cf.Attributes = next(mappings, {})
    return cf.placement(
        mapping, {"units": "degrees_east"} if in_degrees and not mapping else array[x].attrs
    )
