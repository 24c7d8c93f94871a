"""Files of areas as people save them: GeoJSON in any Unicode encoding, and those of a GIS."""

import gzip
import io
import json
import sys
import zlib
from pathlib import Path
from typing import IO, Any

import polars as pl
import polars.selectors as cs

from patchkrig.errors import InputError, require
from patchkrig.tables.batch import damaged
from patchkrig.tables.features import gis_shapes
from patchkrig.tables.opening import format_of
from patchkrig.tables.parquet import parquet_shapes

MAX_BYTES = 500_000_000  # of text, which leaves 100 for each vertex at their limit

_GZIP = b"\x1f\x8b"


def load_areas(path: Path) -> Any:
    """As GeoJSON, from a file, or from standard input if the path is -."""
    if str(path) == "-":
        return _parse(sys.stdin.buffer, "standard input")
    with path.open("rb") as file:
        if (kind := format_of(file, path)) in ("GIS", "Parquet"):
            shapes = gis_shapes(path) if kind == "GIS" else parquet_shapes(path)
            return _as_geojson(*shapes)
        compressed = file.peek(2).startswith(_GZIP)
        return _parse(gzip.GzipFile(fileobj=file) if compressed else file, repr(path.name))


def _as_geojson(shapes: Any, properties: pl.DataFrame, crs: str | None) -> Any:
    """GDAL turns the well-known binary into GeoJSON's geometries."""
    pyogrio, text = require("pyogrio", "geo", "Reading areas from a GIS file"), io.BytesIO()
    try:
        # The system is only named below, so that nothing is reprojected or swapped here.
        pyogrio.raw.write(
            text, shapes, [], [], driver="GeoJSON", geometry_type="Unknown", crs="OGC:CRS84"
        )
    except (RuntimeError, TypeError) as error:
        raise damaged("file of areas", error) from None
    features = json.loads(text.getvalue())["features"]
    plain = properties.select(pl.exclude(pl.Binary)).with_columns(cs.temporal().cast(pl.String))
    for feature, row in zip(features, json.loads(plain.write_json()), strict=False):
        feature["properties"] = row
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", "features": features, **named}


def _parse(file: IO[bytes] | gzip.GzipFile, name: str) -> Any:
    try:
        data = file.read(MAX_BYTES + 1)
        if len(data) <= MAX_BYTES:
            return json.loads(_decode(data))
    except (ValueError, RecursionError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{name} is not GeoJSON ({error}), a shapefile, a GeoPackage or GeoParquet"
        ) from None
    raise InputError(f"{name} is over the limit of {MAX_BYTES:,} bytes: simplify its outlines")


def _decode(data: bytes) -> str:
    """Older programs on Windows write names in its Western code page."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("cp1252")
