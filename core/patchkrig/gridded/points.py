"""The places of a GeoDataFrame or an xarray Dataset, as columns on a model's axes."""

from typing import Any

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, require
from patchkrig.gridded.labelled import placement_of
from patchkrig.inputs import RowError, Schema
from patchkrig.inputs.georeference import crs_of, transformer
from patchkrig.inputs.names import fold
from patchkrig.tables import cf
from patchkrig.tables.features import points_of


def feature_columns(features: Any, schema: Schema) -> Any:
    """A GeoDataFrame's or a GeoSeries's. Columns that are named as the axes win over its points."""
    columns = dict(features.items()) if hasattr(features, "columns") else {}
    named = {fold(str(name)) for name in columns}
    if len(schema.axes) < 2 or named.issuperset(fold(axis.name) for axis in schema.axes):
        return features
    x, y, z = points_of(features.geometry.to_wkb(), -1).T
    if np.isnan(x).any():
        raise RowError([int(np.isnan(x).argmax())], "the feature has no point")
    heights = {} if "z" in named or np.isnan(z).all() else {"z": z}
    return columns | heights | _on_axes(x, y, crs_of(features), schema)


def cell_columns(data: Any, schema: Schema) -> Any:
    """A row for each cell that the inputs span together, in the order of the object's own cells."""
    xarray = require("xarray", "geo", "Reading an xarray object")
    named = {fold(str(name)): name for name in data.variables}
    wanted = (*schema.names, *schema.clocks.values())
    found = {name: named[fold(name)] for name in wanted if fold(name) in named}
    axes = [axis.name for axis in schema.axes]
    if len(axes) == 2 and not found.keys() >= set(axes):
        plane = cf.east_and_north({name: data[name].attrs for name in data.coords})
        found |= dict(zip(axes, plane or (), strict=False))
    if not found:
        return data  # whose variables may be the inputs by position
    largest = max(data.data_vars.values(), key=lambda array: array.ndim, default=None)
    order = dict.fromkeys([*(() if largest is None else largest.dims), *data.dims])
    arrays = xarray.broadcast(*(data[name] for name in found.values()))
    cells = (a.transpose(*order, missing_dims="ignore").values.ravel() for a in arrays)
    columns = dict(zip(found, cells, strict=True))
    if len(axes) < 2 or any(a.kind == "time" or a.name not in found for a in schema.axes):
        return columns
    placement = placement_of(data, found[axes[0]])
    x, y = (np.asarray(columns[name], float) * placement.scale for name in axes)
    return columns | _on_axes(x, y, placement.crs, schema)


def _on_axes(x: Floats, y: Floats, crs: str | None, schema: Schema) -> dict[str, Floats]:
    to_degrees = schema.axes == schema.degrees
    if crs and schema.map_crs:
        if moving := transformer(crs, schema.map_crs, "the points", to_degrees=to_degrees):
            x, y = moving.transform(x, y)
        if np.isinf([x, y]).any():
            raise InputError(
                "the points cannot be put in the model's reference system: are they in the one "
                "that they name?"
            )
    return {schema.axes[0].name: x, schema.axes[1].name: y}
