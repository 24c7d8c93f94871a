"""Tables that are already in memory, opened as a file would be."""

from contextlib import ExitStack
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from patchkrig.errors import InputError, require
from patchkrig.inputs.columns import (
    as_array,
    is_categorical,
    is_geopandas,
    is_missing,
    named_columns,
)
from patchkrig.inputs.georeference import crs_of
from patchkrig.inputs.zones import declared_zone
from patchkrig.tables.batch import Batch, OpenFile, distinct_names
from patchkrig.tables.features import geometry_in, points_of


def read_frame(table: Any) -> OpenFile:
    """A frame of pandas, GeoPandas or polars, a dict of columns, or a list of rows."""
    points = geometry = None
    if hasattr(table, "reset_index") and hasattr(table, "columns"):  # pandas
        if is_geopandas(table):
            points, geometry = points_of(table.geometry.to_wkb(), -1), geometry_in(crs_of(table))
            table = table.drop(columns=table.geometry.name)
        named = [name for name in table.index.names if name and name not in table.columns]
        if named or table.index.dtype.kind == "M":  # an index that is more than the rows' numbers
            table = table.reset_index(named or None)
    if (columns := named_columns(table)) is None:
        raise InputError(
            f"a table needs named columns, but this is of the type {type(table).__name__}: give a "
            "data frame or a path, or else give the observed values as y"
        )
    series = list(map(_series, distinct_names(columns[0]), columns[1]))
    if len(lengths := sorted({len(column) for column in series})) > 1:
        raise InputError(f"the columns differ in length, from {lengths[0]} to {lengths[-1]} rows")
    frame = pl.DataFrame(series)
    return OpenFile(iter([Batch(frame, np.arange(frame.height), points)]), "row", geometry=geometry)


def as_netcdf(data: Any, stack: ExitStack) -> Path:
    """An xarray object as a temporary file, so that one reader knows the CF conventions."""
    require("netCDF4", "geo", "Reading an xarray object")
    path = Path(stack.enter_context(TemporaryDirectory()), "data.nc")
    data = data.copy() if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "value")
    data.attrs = {}
    for name, variable in data.variables.items():
        # The packing of the file that it came from would round any values that have changed since.
        mapping = variable.encoding.get("grid_mapping")
        variable.attrs = {k: v for k, v in variable.attrs.items() if _is_storable(v)}
        variable.encoding = {"grid_mapping": mapping} if mapping in data.variables else {}
        if name in data.coords and variable.dtype.kind == "M":
            variable.encoding["dtype"] = "float64"
    try:
        data.to_netcdf(path, engine="netcdf4")
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"the xarray object cannot be read as NetCDF is: {error}") from None
    return path


def _is_storable(value: Any) -> bool:
    return isinstance(value, str) or (np.asarray(value, object).size < 100 and _are_numbers(value))


def _are_numbers(values: Any) -> bool:
    cells = np.asarray(values, object).flat
    return all(isinstance(cell, Real) and not isinstance(cell, bool) for cell in cells)


def _series(name: str, column: Any) -> pl.Series:
    if isinstance(column, pl.Series):
        return column.alias(name)
    cells = as_array(column)
    if cells.ndim != 1:
        raise InputError(f"{name!r} must be one value a row, but has the shape {cells.shape}")
    if cells.dtype.kind in "Mm":
        times = pl.Series(name, cells.astype(f"{cells.dtype.kind}8[us]"))
        return times.dt.convert_time_zone(zone) if (zone := declared_zone(column)) else times
    if cells.dtype.kind in "biuf" and not is_categorical(column):
        return pl.Series(name, cells, nan_to_null=True)
    present = [None if is_missing(cell) else cell for cell in cells.tolist()]
    if not is_categorical(column) and _are_numbers([c for c in present if c is not None]):
        return pl.Series(name, present, pl.Float64, strict=False)
    texts = [None if cell is None else str(cell) for cell in present]
    return pl.Series(name, texts, pl.Categorical if is_categorical(column) else pl.String)
