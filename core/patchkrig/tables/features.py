"""The points of a shapefile or a GeoPackage as batches, or all its shapes at once."""

import math
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, require, warn
from patchkrig.inputs.georeference import reference_system
from patchkrig.inputs.names import fold, listing
from patchkrig.tables.batch import (
    BATCH_VALUES,
    Batch,
    Geometry,
    OpenFile,
    ReadOptions,
    damaged,
    distinct_names,
    plain_geometry,
)

_POINT, _MULTIPOINT = 1, 4  # WKB's codes
_HAS_Z = 0x8000_0000  # GDAL's flag; ISO adds 1000 or 3000 to the code instead
_NOWHERE = (math.nan,) * 3


def read_features(path: Path, wanted: Sequence[str], options: ReadOptions) -> OpenFile:
    """The layer that `options.sheet` names, or else the one with the `wanted` columns."""
    pyogrio = require("pyogrio", "geo", "Reading shapefiles and GeoPackages")
    faults = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError)
    try:
        address = _address(path)
        layer, about = _find_layer(pyogrio, address, options.sheet, wanted, "Point")
    except faults as error:
        raise _unreadable(path, error) from None

    def batches() -> Iterator[Batch]:
        step = max(BATCH_VALUES // (len(about["fields"]) + 2), 1)
        for start in range(0, max(about["features"], 1), step):
            try:
                facts, _, shapes, fields = pyogrio.raw.read(
                    address,
                    layer=layer,
                    encoding=options.encoding,
                    skip_features=start,
                    max_features=step,
                    datetime_as_string=True,  # which keeps the zone
                )
            except faults as error:
                raise _unreadable(path, error) from None
            names = distinct_names(list(facts["fields"]))
            frame = pl.DataFrame(map(_column, names, fields))
            yield Batch(frame, np.arange(len(shapes)) + start + 1, points_of(shapes, start))

    return OpenFile(batches(), "feature", geometry=geometry_in(_defined(about["crs"])))


def gis_shapes(path: Path) -> tuple[Any, pl.DataFrame, str | None]:
    """Those of its first layer of polygons as well-known binary, their fields, and their system."""
    pyogrio = require("pyogrio", "geo", "Reading shapefiles and GeoPackages")
    try:
        layer, _ = _find_layer(pyogrio, address := _address(path), None, (), "Polygon")
        facts, _, shapes, fields = pyogrio.raw.read(address, layer=layer, datetime_as_string=True)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise _unreadable(path, error) from None
    frame = pl.DataFrame(map(_column, distinct_names(list(facts["fields"])), fields))
    return shapes, frame, _defined(facts["crs"])


def geometry_in(crs: str | None) -> Geometry:
    """That of points in this system. GeoJSON's own is known without GDAL."""
    in_degrees = crs is not None and (crs == "EPSG:4326" or reference_system(crs).is_geographic)
    return plain_geometry(crs, in_degrees=in_degrees)


def points_of(shapes: Iterable[bytes | None], before: int) -> Floats:
    """(rows, 3) from well-known binary, for the rows that follow so many."""
    points = [_point(shape, number) for number, shape in enumerate(shapes, before + 1)]
    return np.array(points).reshape(-1, 3)


def _address(path: Path) -> str:
    """GDAL looks only at the top of an archive, and people zip a shapefile's folder."""
    if not zipfile.is_zipfile(path) or path.suffix.lower() != ".zip":
        return str(path.absolute())
    with zipfile.ZipFile(path) as archive:
        names = (PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name)
        folder = next((name.parent for name in names if name.suffix.lower() == ".shp"), "")
    return str(PurePosixPath(f"/vsizip/{{{path.absolute()}}}", folder))


def _defined(crs: str | None) -> str | None:
    """A GeoPackage has systems whose names say that there is none."""
    return None if crs and re.match(r'\w+\["undefined ', crs, re.IGNORECASE) else crs


def _find_layer(
    pyogrio: Any, path: str, name: str | None, wanted: Sequence[str], shape: str
) -> tuple[str, dict[str, Any]]:
    kinds = {layer: kind for layer, kind in pyogrio.list_layers(path) if kind is not None}
    if name is not None and name not in kinds:
        raise InputError(f"there is no layer {name!r}; found {listing(list(kinds))}")
    usable = [layer for layer, kind in kinds.items() if shape in kind or kind == "Unknown"]
    if name is None and not usable:
        found = listing(sorted(set(kinds.values())))
        raise InputError(
            f"only {shape.lower()}s can be read here, but the file's geometries are {found}"
        )
    layers = {
        layer: pyogrio.read_info(path, layer=layer, force_feature_count=True)
        for layer in (usable if name is None else [name])
    }
    folded = set(map(fold, wanted))
    best = max(layers, key=lambda layer: len(folded & set(map(fold, layers[layer]["fields"]))))
    if len(layers) > 1:
        remedy = "--sheet names another" if shape == "Point" else "save another alone to use it"
        message = f"read the layer {best!r} of {listing(list(layers))}; {remedy}."
        warn(message)
    return best, layers[best]


def _column(name: str, values: Any) -> pl.Series:
    if values.dtype.kind != "O":
        return pl.Series(name, values, nan_to_null=True)
    return pl.Series(name, [None if cell is None else str(cell) for cell in values], pl.String)


def _point(wkb: bytes | None, number: int) -> tuple[float, ...]:
    """East, north and up, from a byte order, a code for the kind, and the coordinates."""
    if wkb is None:
        return _NOWHERE
    order = "<" if wkb[0] else ">"
    (code,) = struct.unpack_from(f"{order}I", wkb, 1)
    thousands, kind = divmod(code & 0xFFFF, 1000)
    if kind == _MULTIPOINT and struct.unpack_from(f"{order}I", wkb, 5)[0] <= 1:
        return _point(wkb[9:] or None, number)
    if kind != _POINT:
        raise InputError(f"feature {number} is not a single point, and only those can be read")
    count = 3 if code & _HAS_Z or thousands in (1, 3) else 2
    return (*struct.unpack_from(f"{order}{count}d", wkb, 5), math.nan)[:3]


def _unreadable(path: Path, error: BaseException) -> InputError:
    if isinstance(error, UnicodeError):
        return InputError("the file's text cannot be decoded; set --encoding")
    if path.suffix.lower() == ".shp" and ".shx" in str(error):
        return InputError("a shapefile needs its .shx and .dbf files beside it, whole")
    return damaged("shapefile or GeoPackage", error)
