"""JSON Lines, arrays of records and GeoJSON points, as batches.

Every value is read as text, since a key's type may change from one record to the next.
"""

import io
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from patchkrig.arrays import Ints
from patchkrig.errors import InputError
from patchkrig.inputs.georeference import authority_code
from patchkrig.inputs.names import fold
from patchkrig.tables.batch import Batch, OpenFile, distinct_names, plain_geometry
from patchkrig.tables.decoding import Text

_JSON = r'\s*((//|```).*\s*)?(\[\s*)?\{\s*["}]'  # also its near misses, to refuse them clearly
_MOST_VALUES = 200_000_000  # records times keys
_NOWHERE = (math.nan,) * 3

Record = dict[str, Any]


def is_json(start: str) -> bool:
    """Whether a text that starts so is meant as JSON."""
    return re.match(_JSON, start) is not None


def read_json(text: Text, wanted: Sequence[str]) -> OpenFile:
    """The records of one document, or one record a line."""
    start = text.start().lstrip()
    is_geojson = re.search(r'"type"\s*:\s*"Feature(Collection)?"', start)
    if start.startswith("{") and not is_geojson and re.match(r".*\}[ \t]*\n\s*\S", start):
        return OpenFile(_lines(text, text.block()), "line")
    content = text.whole()
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or not start.startswith("{"):
            raise InputError(f"line {error.lineno}: this is not valid JSON ({error.msg})") from None
        if not is_geojson:
            return OpenFile(_lines(text, content), "line")
        document = [_record(line, place) for place, line in _numbered(content, 0).items()]
    except (ValueError, RecursionError):
        raise InputError("the JSON is nested too deeply, or a number is too long") from None
    records = _records(document, wanted)
    if records and all(record.get("type") == "Feature" for record in records):
        return _features(records, document.get("crs") if isinstance(document, dict) else None)
    return OpenFile(iter([Batch(_frame(records, _keys(records)), _counted(records))]), "record")


def _records(document: Any, wanted: Sequence[str]) -> list[Record]:
    """An array's objects, or those of the one array of objects that an object wraps."""
    if isinstance(document, dict):
        arrays = [v for v in document.values() if isinstance(v, list) and v and type(v[0]) is dict]
        if document.get("type") == "FeatureCollection":
            document = document.get("features")
        elif len(arrays) == 1 and set(map(fold, wanted)).isdisjoint(map(fold, document)):
            document = arrays[0]
        else:
            document = _from_columns(document) or [document]
    if not isinstance(document, list):
        raise InputError("the GeoJSON has no array of features")
    if not document:
        raise InputError("the table has no rows")
    for number, record in enumerate(document, 1):
        if not isinstance(record, dict):
            raise InputError(f"record {number} must be an object, but is {record!r:.60}")
    return document


def _from_columns(document: Record) -> list[Record]:
    """The rows of an object of columns. Each is an array, or as pandas writes it, an object."""
    columns = [dict(enumerate(v)) if isinstance(v, list) else v for v in document.values()]
    if not all(isinstance(c, dict) and c.keys() == columns[0].keys() for c in columns):
        return []
    rows = columns[0] if columns else ()
    return [{name: c[row] for name, c in zip(document, columns, strict=True)} for row in rows]


def _features(features: list[Record], declared: Any) -> OpenFile:
    properties = [p if isinstance(p := f.get("properties"), dict) else {} for f in features]
    points = np.array([_point(f.get("geometry"), number) for number, f in enumerate(features, 1)])
    # GeoJSON is in degrees by its standard, but people save other coordinates in it too.
    in_degrees = not (np.abs(points[:, :2]) > [540, 90]).any()
    crs = _declared_crs(declared) if declared else "EPSG:4326" if in_degrees else None
    geometry = plain_geometry(crs, in_degrees=crs == "EPSG:4326")
    batch = Batch(_frame(properties, _keys(properties)), _counted(features), points)
    return OpenFile(iter([batch]), "feature", geometry=geometry)


def _point(geometry: Any, number: int) -> tuple[float, ...]:
    match geometry:
        case None | {"coordinates": [] | None}:
            return _NOWHERE
        case {"type": "Point", "coordinates": at} | {"type": "MultiPoint", "coordinates": [at]}:
            numbers = isinstance(at, list) and all(type(value) in (int, float) for value in at)
            if not numbers or len(at) < 2 or not all(abs(value) < 1e300 for value in at):
                raise InputError(f"feature {number}: {at!r:.60} are not a point's coordinates")
            return (*map(float, at), math.nan)[:3]
        case {"type": kind}:
            raise InputError(f"feature {number} is a {kind!r:.40}, but only points can be read")
    raise InputError(f"feature {number} has no valid geometry")


def _declared_crs(member: Any) -> str:
    """The `crs` member, which the first GeoJSON standard had and GIS programs still write."""
    match member:
        case {"properties": {"name": str(name)}} if code := authority_code(name[:100]):
            return code
    raise InputError(f"the GeoJSON's crs must name an EPSG code, but is {member!r:.100}")


def _lines(text: Text, block: str) -> Iterator[Batch]:
    done, keys = 0, None
    while block:
        lines = _numbered(block, done)
        done += block.count("\n")
        if keys is None:
            keys = _keys([_record(line, place) for place, line in lines.items()])
        if lines:
            yield Batch(_line_frame(lines, keys), np.fromiter(lines, np.int64))
        block = text.block()


def _numbered(block: str, done: int) -> dict[int, str]:
    return {done + i: line for i, line in enumerate(block.split("\n"), 1) if line.strip()}


def _line_frame(lines: dict[int, str], keys: list[str]) -> pl.DataFrame:
    try:
        content = io.BytesIO("\n".join(lines.values()).encode())
        frame = pl.read_ndjson(content, schema=dict.fromkeys(keys, pl.String))
        if frame.height == len(lines):
            frame.columns = distinct_names(keys)
            return frame
    except (pl.exceptions.PolarsError, UnicodeError):
        pass  # NaN, say, which Python writes and JSON lacks
    return _frame([_record(line, place) for place, line in lines.items()], keys)


def _record(line: str, place: int) -> Record:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise InputError(f"line {place}: JSON Lines has one object a line, not {line[:60]!r}")
    return value


def _keys(records: list[Record]) -> list[str]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) * len(records) > _MOST_VALUES:
        raise InputError(f"the records have {len(keys):,} different keys; are they a table?")
    return keys


def _frame(records: list[Record], keys: list[str]) -> pl.DataFrame:
    names = distinct_names([_valid(key) for key in keys])
    return pl.DataFrame(
        pl.Series(name, [_text(record.get(key)) for record in records], pl.String)
        for name, key in zip(names, keys, strict=True)
    )


def _counted(records: list[Record]) -> Ints:
    return np.arange(1, len(records) + 1)


def _text(value: Any) -> str | None:
    if value is None:
        return None
    if isinstance(value, str):
        return _valid(value)
    return repr(value) if type(value) in (int, float) else json.dumps(value)


def _valid(text: str) -> str:
    """JSON can spell half of a character, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
