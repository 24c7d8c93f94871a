"""GeoJSON points, in and out."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from patchkrig import InputError
from patchkrig.hosting import LONGITUDE_LATITUDE, Floats, Schema, east_of, fold, transformer
from patchkrig_service.wire.documents import PointError, check_count, write
from patchkrig_service.wire.options import Columns

# PROJ would also take definitions that name files on the server.
CRS_CODE = re.compile(
    r"(urn:ogc:def:crs:)?\w+:([\d.]*:)?\w+|https?://www\.opengis\.net/def/crs/[\w/.]+"
)
_AT_ONCE = 2_000  # features written between chances for another thread to take the GIL
_NUMBERS = (int, float)


def is_geojson(document: dict[str, Any]) -> bool:
    """Whether an object is meant as GeoJSON, and not as columns of which one is named `type`."""
    has_content = not {"features", "geometry", "coordinates", "geometries"}.isdisjoint(document)
    return has_content and isinstance(document.get("type"), str)


def geojson_points(document: dict[str, Any], max_points: int, schema: Schema) -> list[Any]:
    """An object for each point: its feature's properties, and its place on the model's axes."""
    features = _features(document)
    check_count(len(features), max_points)
    places = np.array([_place(*pair) for pair in enumerate(features)]).reshape(-1, 2)
    across, up = (axis.name for axis in _plane(schema))
    x, y = _on_axes(places, document.get("crs"), schema)
    points, taken = [], {fold(across), fold(up)}
    for feature, east, north in zip(features, x.tolist(), y.tolist(), strict=True):
        given = feature.get("properties")
        others = (
            {k: v for k, v in given.items() if fold(k) not in taken} if type(given) is dict else {}
        )
        height = dict(zip("z", feature["geometry"]["coordinates"][2:], strict=False))
        has_own = any(fold(name) == "z" for name in (*others, *taken))
        points.append({**others, **({} if has_own else height), across: east, up: north})
    return points


def write_geojson(heading: dict[str, Any], schema: Schema, X: Floats, columns: Columns) -> bytes:
    """A feature for each point, in degrees if the model's place on the Earth is known."""
    x, y = (X[:, schema.inputs.index(axis)] for axis in _plane(schema))
    if schema.map_crs:
        moving = _moving(LONGITUDE_LATITUDE, schema)
        x, y = moving.transform(x, y, direction="INVERSE") if moving else (x, y)
        x = east_of(x, -180)
    places = np.column_stack([x, y])

    def features(rows: slice) -> bytes:
        values = zip(*(column[rows].tolist() for column in columns.values()), strict=True)
        some = [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": place},
                "properties": dict(zip(columns, row, strict=True)),
            }
            for place, row in zip(places[rows].tolist(), values, strict=True)
        ]
        return write(some)[1:-1]

    text = b",".join(features(slice(k, k + _AT_ONCE)) for k in range(0, len(X), _AT_ONCE))
    return b'%s,"features":[%s]}' % (write({"type": "FeatureCollection", **heading})[:-1], text)


def _plane(schema: Schema) -> Any:
    if len(schema.axes) < 2 or any(axis.kind == "time" for axis in schema.axes):
        raise InputError("GeoJSON needs two coordinates, which this model does not have.")
    return schema.axes


def _features(document: dict[str, Any]) -> list[Any]:
    match document:
        case {"type": "FeatureCollection", "features": list(features)}:
            return features
        case {"type": "Feature"}:
            return [document]
        case {"type": "MultiPoint", "coordinates": list(places)}:
            return [{"geometry": {"type": "Point", "coordinates": place}} for place in places]
        case {"type": "Point"}:
            return [{"geometry": document}]
    raise InputError("GeoJSON points are a FeatureCollection, a Feature, a MultiPoint or a Point.")


def _place(index: int, feature: Any) -> tuple[float, float]:
    match feature:
        case {"geometry": {"type": "Point", "coordinates": [x, y, *_]}}:
            if type(x) in _NUMBERS and type(y) in _NUMBERS and abs(x) + abs(y) < np.inf:
                return float(x), float(y)
    raise PointError(f"points[{index}] is not a feature with one point of finite numbers.", index)


def _on_axes(places: Floats, declared: Any, schema: Schema) -> Floats:
    """With no `crs`, places are in degrees, unless they are too large to be."""
    match declared:
        case None:
            crs = LONGITUDE_LATITUDE if (np.abs(places) <= [360, 90]).all() else None
        case {"properties": {"name": str(crs)}} if CRS_CODE.fullmatch(crs):
            pass
        case _:
            raise InputError("points: the name in 'crs' must be a code, such as EPSG:3857.")
    if not (crs and schema.map_crs and (moving := _moving(crs, schema))):
        return places.T
    moved = np.array(moving.transform(*places.T))
    if (lost := ~np.isfinite(moved).all(axis=0)).any():
        index = int(lost.argmax())
        raise PointError(f"points[{index}] has no place in the model's reference system.", index)
    return moved


def _moving(crs: str, schema: Schema) -> Any:
    return _transformer(crs, schema.map_crs, schema.axes == schema.degrees)


@lru_cache(64)
def _transformer(given: str, wanted: str, to_degrees: bool) -> Any:
    return transformer(given, wanted, "GeoJSON", to_degrees=to_degrees)
