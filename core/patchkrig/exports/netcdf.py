"""A grid's bands as NetCDF that follows the CF conventions."""

import re
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from patchkrig.errors import InputError, require, warn
from patchkrig.exports.bands import Bands
from patchkrig.exports.grid import Axis, Grid
from patchkrig.exports.side_files import remove_side_files
from patchkrig.inputs.georeference import reference_system
from patchkrig.inputs.schema import labels
from patchkrig.system.atomic import incomplete, replacing

_LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
_LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}
_TIME = {
    "standard_name": "time",
    "units": "milliseconds since 1970-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
}


def write_netcdf(grid: Grid, bands: Bands, path: Path) -> None:
    """Write variables of float64 on increasing coordinates, with NaN for an empty cell."""
    netcdf = require("netCDF4", "geo", "Writing NetCDF")
    system = None if grid.crs is None else _earthly_system(grid.crs)
    with replacing(path) as draft:
        try:
            with netcdf.Dataset(draft, "w") as data:
                data.setncatts({"Conventions": "CF-1.8", **grid.provenance()})
                dimensions = _add_coordinates(data, grid, bands, system)
                placing = {} if system is None else _add_system(data, grid, dimensions[-2:], system)
                _add_bands(data, grid, bands, dimensions, placing)
        except PermissionError:  # the library's word for any file that it cannot begin
            raise incomplete(path) from None
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise incomplete(path) from None
        remove_side_files(path)


def as_dataset(grid: Grid, bands: Bands) -> Any:
    """What xarray would read from that file."""
    xarray = require("xarray", "geo", "A grid in Python")
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "CF has no name"
        )  # which matters only to a file's readers
        write_netcdf(grid, bands, path := Path(folder, "grid.nc"))
        data = xarray.load_dataset(path, engine="netcdf4", decode_coords="all")
    for part in (data, *data.variables.values()):
        part.encoding.pop("source", None)
    return data


def _earthly_system(crs: str) -> Any:
    pyproj = require("pyproj", "geo", "Georeferencing NetCDF")
    system = pyproj.CRS.from_wkt(reference_system(crs).to_wkt(version="WKT2_2019"))
    if not (system.is_geographic or system.is_projected):
        raise InputError(
            f"NetCDF cannot describe the reference system {system.name!r}, which is neither "
            "geographic nor projected. Write a .tif, or set crs='none'"
        )
    return system


def _add_coordinates(data: Any, grid: Grid, bands: Bands, system: Any) -> tuple[str, ...]:
    """Add the dimensions of any slices, and then those up and across. Return their names."""
    inputs = [*grid.stepping, grid.y.input, grid.x.input]
    names = [re.sub(r"\W+", "_", column.name, flags=re.ASCII) for column in inputs]
    if len(set(names)) < len(names) or not all(name[:1].isalpha() for name in names):
        names = [*(f"step_{k}" for k in range(1, len(names) - 1)), "y", "x"]
    stack = [bands.dimension, f"{bands.dimension}s"] if bands.dimension else []
    dimensions = labels(names, [*bands.names, *stack, "crs", "true_lon", "true_lat"])
    for name, column in zip(dimensions, grid.stepping, strict=False):
        values, is_label = grid.held[column.name], column.kind == "label"
        data.createDimension(name, len(values))
        coordinate = data.createVariable(name, str if is_label else "f8", (name,))
        coordinate.setncatts({"long_name": column.name, **(_TIME if column.kind == "time" else {})})
        coordinate[:] = np.array(list(map(column.spell, values)), object) if is_label else values
    for name, axis, letter in zip(dimensions[-2:], (grid.y, grid.x), "YX", strict=True):
        data.createDimension(name, axis.cells)
        coordinate = data.createVariable(name, "f8", (name,))
        coordinate.setncatts({"long_name": axis.input.name, **_identity(axis, letter, system)})
        coordinate[:] = axis.centres
    return dimensions


def _identity(axis: Axis, letter: str, system: Any) -> dict[str, str]:
    """The attributes by which CF identifies a coordinate."""
    if axis.input.kind == "time":
        return _TIME
    if system is None:
        return {"axis": letter}
    if system.is_geographic and system.is_derived:  # about a rotated pole
        name = "grid_longitude" if letter == "X" else "grid_latitude"
        return {"axis": letter, "standard_name": name, "units": "degrees"}
    if system.is_geographic:
        return {"axis": letter, **(_LONGITUDE if letter == "X" else _LATITUDE)}
    metres = system.axis_info[0].unit_conversion_factor
    name = f"projection_{letter.lower()}_coordinate"
    return {"axis": letter, "standard_name": name, "units": "m" if metres == 1 else f"{metres} m"}


def _add_system(data: Any, grid: Grid, dimensions: tuple[str, ...], system: Any) -> dict[str, str]:
    """Describe the reference system, and return the attributes that tie a variable to it.

    CF names only some projections. Any other also gets each cell's longitude and latitude.
    """
    with warnings.catch_warnings(action="ignore"):  # of parameters that only the WKT keeps
        mapping = system.to_cf()
    variable = data.createVariable("crs", "i4")
    variable.setncatts(mapping)
    variable.assignValue(0)
    if "grid_mapping_name" in mapping:
        return {"grid_mapping": "crs"}
    method = (system.source_crs if system.is_bound else system).to_2d().coordinate_operation
    variable.grid_mapping_name = re.sub(
        r"\W+", "_", method.method_name if method else "other"
    ).lower()
    warn(
        f"CF has no name for the projection {variable.grid_mapping_name!r}, so a strict reader "
        "must use the file's WKT, or its longitude and latitude of each cell.",
        UserWarning,
    )
    pyproj = require("pyproj", "geo", "Georeferencing NetCDF")
    unproject = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True).transform
    lon, lat = (data.createVariable(n, "f8", dimensions) for n in ("true_lon", "true_lat"))
    lon.setncatts(_LONGITUDE)
    lat.setncatts(_LATITUDE)
    for rows in grid.strips():
        degrees = unproject(*np.meshgrid(grid.x.centres, grid.y.centres[rows]))
        lon[rows], lat[rows] = map(np.ma.masked_invalid, degrees)
    return {"grid_mapping": "crs", "coordinates": "true_lat true_lon"}


def _add_bands(
    data: Any, grid: Grid, bands: Bands, dimensions: tuple[str, ...], placing: dict[str, str]
) -> None:
    if bands.dimension is None:
        described = dict(zip(bands.names, bands.descriptions, strict=True))
    else:
        count, name = len(bands.names), bands.dimension
        data.createDimension(name, count)
        numbers = data.createVariable(name, "i4", (name,))
        numbers.setncatts({"long_name": name, "standard_name": "realization", "units": "1"})
        numbers[:] = np.arange(1, count + 1)
        described = {f"{name}s": f"{name}s of {grid.model.schema.target}"}
        dimensions = (name, *dimensions)
    variables = [data.createVariable(n, "f8", dimensions, fill_value=np.nan) for n in described]
    for variable, description in zip(variables, described.values(), strict=True):
        variable.setncatts({"long_name": description, **placing})
    for rows, values in bands.strips:
        upward = slice(grid.y.cells - rows.stop, grid.y.cells - rows.start)
        parts = [values] if bands.dimension else values
        for variable, part in zip(variables, parts, strict=True):
            shape = *variable.shape[:-2], -1, grid.x.cells
            variable[..., upward, :] = part[..., ::-1, :].reshape(shape)
