"""GeoJSON files as people save them: in any Unicode encoding, and perhaps compressed."""

import gzip
import json
import sys
import zlib
from pathlib import Path
from typing import IO, Any

from patchkrig.errors import InputError

MAX_BYTES = 500_000_000  # of text, which leaves 100 for each vertex at their limit

_GZIP = b"\x1f\x8b"


def load_geojson(path: Path) -> Any:
    """The JSON value in a file, or in standard input if the path is -."""
    if str(path) == "-":
        return _parse(sys.stdin.buffer, "standard input")
    with path.open("rb") as file:
        compressed = file.peek(2).startswith(_GZIP)
        return _parse(gzip.GzipFile(fileobj=file) if compressed else file, repr(path.name))


def _parse(file: IO[bytes] | gzip.GzipFile, name: str) -> Any:
    try:
        data = file.read(MAX_BYTES + 1)
        if len(data) <= MAX_BYTES:
            return json.loads(_decode(data))
    except (ValueError, RecursionError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{name} is not GeoJSON ({error}). To convert a shapefile or a GeoPackage, "
            "run ogr2ogr areas.geojson FILE"
        ) from None
    raise InputError(f"{name} is over the limit of {MAX_BYTES:,} bytes: simplify its outlines")


def _decode(data: bytes) -> str:
    """Older programs on Windows write names in its Western code page."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("cp1252")
