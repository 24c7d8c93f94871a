"""The points of a shapefile or a GeoPackage, as batches."""

import math
import struct
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from patchkrig.errors import InputError, require
from patchkrig.inputs.georeference import reference_system
from patchkrig.inputs.names import fold, listing
from patchkrig.tables.batch import (
    BATCH_VALUES,
    Batch,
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
    path = path.absolute()
    try:
        layer, about = _find_layer(pyogrio, path, options.sheet, wanted)
    except faults as error:
        raise _unreadable(path, error) from None

    def batches() -> Iterator[Batch]:
        step = max(BATCH_VALUES // (len(about["fields"]) + 2), 1)
        for start in range(0, max(about["features"], 1), step):
            try:
                facts, _, shapes, fields = pyogrio.raw.read(
                    path,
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
            points = [_point(shape, number) for number, shape in enumerate(shapes, start + 1)]
            places = np.arange(len(points)) + start + 1
            yield Batch(frame, places, np.array(points).reshape(-1, 3))

    crs = about["crs"]
    in_degrees = crs is not None and reference_system(crs).is_geographic
    return OpenFile(batches(), "feature", geometry=plain_geometry(crs, in_degrees=in_degrees))


def _find_layer(
    pyogrio: Any, path: Path, name: str | None, wanted: Sequence[str]
) -> tuple[str, dict[str, Any]]:
    kinds = {layer: kind for layer, kind in pyogrio.list_layers(path) if kind is not None}
    if name is not None and name not in kinds:
        raise InputError(f"there is no layer {name!r}; found {listing(list(kinds))}")
    usable = [layer for layer, kind in kinds.items() if "Point" in kind or kind == "Unknown"]
    if name is None and not usable:
        found = listing(sorted(set(kinds.values())))
        raise InputError(f"only points can be read, but the file's geometries are {found}")
    layers = {
        layer: pyogrio.read_info(path, layer=layer, force_feature_count=True)
        for layer in (usable if name is None else [name])
    }
    folded = set(map(fold, wanted))
    best = max(layers, key=lambda layer: len(folded & set(map(fold, layers[layer]["fields"]))))
    if len(layers) > 1:
        message = f"read the layer {best!r} of {listing(list(layers))}; --sheet names another."
        warnings.warn(message, stacklevel=2)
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
