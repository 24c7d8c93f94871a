"""The variables of an xarray object, or of a NetCDF file, which xarray reads a window at a time."""

import re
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
from patchkrig.inputs.names import EASTING, LATITUDE, LONGITUDE, NORTHING, fold, listing
from patchkrig.tables.batch import damaged

_KILOMETRES = re.compile(r"km|kilomet(er|re)s?")


def is_xarray(value: Any) -> bool:
    return type(value).__module__.startswith("xarray.")


def netcdf_bands(path: Path, axes: Sequence[str], stack: ExitStack) -> list[Band]:
    require("netCDF4", "geo", "Reading NetCDF")
    xarray = require("xarray", "geo", "Reading a NetCDF raster")
    try:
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
    array, crs = array.squeeze().transpose(y, x), _crs(array, x)
    in_km = crs and "kilomet" not in crs and _KILOMETRES.fullmatch(str(array[x].attrs.get("units")))
    xs, ys = (np.asarray(array[name], float) * (1000 if in_km else 1) for name in (x, y))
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

    return Grid(cells, read, crs, labels)


def _plane(array: Any, axes: Sequence[str], origin: str) -> tuple[Any, Any]:
    """The dimensions across and up: those named as the model's axes, or as east and north."""
    placed = [name for name in array.dims if name in array.coords]

    def first(*patterns: re.Pattern[str]) -> Any:
        for name in placed:
            clues = [name, *(array[name].attrs.get(key, "") for key in ("axis", "standard_name"))]
            if any(pattern.fullmatch(fold(str(clue))) for pattern in patterns for clue in clues):
                return name
        return None

    own = [re.compile(re.escape(fold(axis))) for axis in axes]
    for x, y in (
        (first(own[0]), first(own[1])),
        (first(LONGITUDE, EASTING), first(LATITUDE, NORTHING)),
    ):
        if x is not None and y not in (None, x):
            return x, y
    raise InputError(
        f"{origin} has the dimensions {listing(list(map(str, array.dims)))}, but needs coordinates "
        f"named {listing(axes)}, or x and y, or longitude and latitude"
    )


def _crs(array: Any, x: Any) -> str | None:
    for coordinate in array.coords.values():
        if not {"crs_wkt", "spatial_ref", "grid_mapping_name"}.isdisjoint(coordinate.attrs):
            pyproj = require("pyproj", "geo", "Reading a raster's reference system")
            try:
                system = pyproj.CRS.from_cf(coordinate.attrs)
            except (pyproj.exceptions.CRSError, LookupError, TypeError, ValueError):
                return None
            authority = system.to_authority(min_confidence=100)
            return ":".join(authority) if authority else str(system.to_wkt())
    in_degrees = str(array[x].attrs.get("units", "")).startswith("degree")
    named = LONGITUDE.fullmatch(fold(str(x))) and np.abs(array[x].values).max() <= 360
    return "EPSG:4326" if in_degrees or named else None
