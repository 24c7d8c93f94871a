"""From the keyword `rasters` to bands."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from patchkrig.errors import InputError
from patchkrig.gridded.band import Band
from patchkrig.gridded.geotiff import geotiff_bands
from patchkrig.gridded.labelled import netcdf_bands, xarray_bands
from patchkrig.gridded.rows import file_bands, table_bands
from patchkrig.inputs.columns import is_xarray
from patchkrig.inputs.names import fold, listing
from patchkrig.inputs.roles import table_columns
from patchkrig.tables.opening import format_of


def open_bands(
    rasters: Any, axes: Sequence[str], labels: Sequence[str], stack: ExitStack
) -> tuple[list[Band], list[str]]:
    """Every band, each with a name, and the names that the user gave.

    A file's only band, if it has no name, takes the file's.
    """
    bands, named = list[Band](), list[str]()
    for number, (name, source) in enumerate(_entries(rasters), start=1):
        found = _bands(source, axes, labels, stack)
        if not found:
            raise InputError(f"the raster {source!r:.80} has no values besides its coordinates")
        if name is not None:
            found, named = [_pick(name, found)], [*named, name]
        elif found[0].name is None and isinstance(source, str | os.PathLike):
            found = [replace(found[0], name=Path(source).stem)]
        elif found[0].name is None:
            raise InputError("a DataArray in rasters has no name: give rasters={name: array}")
        if any(band.origin == found[0].origin for band in bands):  # which must tell them apart
            found = [replace(band, origin=f"{band.origin} (raster {number})") for band in found]
        bands += found
    return bands, named


def _entries(rasters: Any) -> list[tuple[str | None, Any]]:
    if isinstance(rasters, list | tuple):
        return [entry for each in rasters for entry in _entries(each)]
    if isinstance(rasters, Mapping) and not is_xarray(rasters):
        return [(str(name).strip(), source) for name, source in rasters.items()]
    return [(None, rasters)]


def _bands(source: Any, axes: Sequence[str], labels: Sequence[str], stack: ExitStack) -> list[Band]:
    if is_xarray(source):
        return xarray_bands(source, axes, f"the {type(source).__name__}")
    if hasattr(source, "columns"):
        return table_bands(table_columns(source), axes, "the raster's table")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a raster must be a path, an xarray object or a data frame, not {source!r:.60}"
        )
    if not (path := Path(source)).is_file():
        raise InputError(f"there is no raster file {os.fspath(source)!r}")
    with path.open("rb") as file:
        kind = format_of(file, path)
    if kind == "GeoTIFF":
        return geotiff_bands(path, stack)
    return netcdf_bands(path, axes, stack) if kind == "NetCDF" else file_bands(path, axes, labels)


def _pick(name: str, bands: list[Band]) -> Band:
    """The band of this name, or else the only one."""
    for band in bands:
        if len(bands) == 1 or fold(band.name or "") == fold(name):
            return replace(band, name=name)
    names = listing([band.name or "" for band in bands])
    raise InputError(f"{bands[0].origin} has no band {name!r}; its bands are {names}")
