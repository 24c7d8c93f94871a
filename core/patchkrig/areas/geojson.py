"""Reading areas from GeoJSON (RFC 7946), and refusing what is not an area."""

import json
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError

MAX_AREAS = 100_000
MAX_VERTICES = 5_000_000  # in all the areas together

Polygon = list[Floats]  # the outline and then its holes, each of shape (vertices, 2) and closed

_FARTHEST = 1e60  # no product of two coordinates overflows


@dataclass(frozen=True, eq=False)
class Area:
    """One feature: its polygons, its properties, and its `id` if it has one."""

    number: int  # in the document, from 1
    id: Any
    properties: Mapping[str, Any]
    polygons: list[Polygon]  # none if its geometry is null

    @property
    def name(self) -> str:
        """The feature's id, or else its property "name", or else its number."""
        names = (value for key, value in self.properties.items() if str(key).lower() == "name")
        return str(next(name for name in (self.id, *names, self.number) if name is not None))


@dataclass(frozen=True, eq=False)
class Areas:
    """The areas of a document, in its order."""

    features: tuple[Area, ...]
    crs: str | None = None  # if the document names one, as GIS programs do for projected areas

    def __len__(self) -> int:
        return len(self.features)

    @property
    def located(self) -> Ints:
        """The places of those that have a geometry."""
        return np.flatnonzero([bool(area.polygons) for area in self.features])

    def __iter__(self) -> Iterator[Area]:
        return iter(self.features)


def is_geojson(value: Any) -> bool:
    """Whether a value is meant as areas, rather than as a table of points."""
    if isinstance(value, Mapping):
        return isinstance(value.get("type"), str)
    if hasattr(type(value), "__geo_interface__"):  # shapely and GeoPandas
        return set(np.atleast_1d(getattr(value, "geom_type", "Polygon"))) != {"Point"}
    return isinstance(value, Areas)


def read_areas(geojson: Any) -> Areas:
    """Check GeoJSON, and return one area for each of its features.

    Parameters
    ----------
    geojson : dict, or an object with `__geo_interface__`
        A FeatureCollection, a Feature, a Polygon, a MultiPolygon or a GeometryCollection of those
        two. Rings may wind either way and need not be closed. A third coordinate is ignored,
        and a feature's geometry may be null.

    Raises
    ------
    InputError
        If a feature is no area, or there are more than MAX_AREAS or MAX_VERTICES.

    Examples
    --------
    >>> areas = read_areas({"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [0, 1], [0, 0]]]})
    >>> [area.name for area in areas]
    ['1']
    """
    if isinstance(geojson, Areas):
        return geojson
    document = getattr(geojson, "__geo_interface__", geojson)
    collection = _kind(document, "the GeoJSON") == "FeatureCollection"
    features = _list(document.get("features"), "the features") if collection else [document]
    if not features:
        raise InputError("the GeoJSON has no features, so there is no area to average over")
    if len(features) > MAX_AREAS:
        raise InputError(
            f"there are {len(features):,} areas, over the limit of {MAX_AREAS:,}: send fewer"
        )
    outlines = [_rings(feature, f"area {i}") for i, feature in enumerate(features, 1)]
    if not any(outlines):
        raise InputError("no feature has a geometry, so there is no area to average over")
    vertices = sum(len(ring) for polygons in outlines for rings in polygons for ring in rings)
    if vertices > MAX_VERTICES:
        raise InputError(
            f"the areas have {vertices:,} vertices, over the limit of {MAX_VERTICES:,}: "
            "simplify their outlines, or send fewer at once"
        )
    areas = []
    for number, (feature, polygons) in enumerate(zip(features, outlines, strict=True), 1):
        checked = [[_ring(ring, f"area {number}") for ring in rings] for rings in polygons]
        properties = feature.get("properties")
        properties = properties if isinstance(properties, Mapping) else {}
        areas.append(Area(number, feature.get("id"), properties, checked))
    return Areas(tuple(areas), _crs(geojson))


def _crs(geojson: Any) -> str | None:
    """That of a GeoPandas frame, or of the member that GeoJSON had before RFC 7946."""
    match geojson:
        case {"crs": {"properties": {"name": str(name)}}} | {"crs": str(name)}:
            return name
        case {"crs": {"type": str(kind)} as projjson} if kind.endswith("CRS"):
            return json.dumps(projjson, default=str)
    system = getattr(geojson, "crs", None)
    return None if system is None else str(system)


def _kind(value: Any, what: str) -> str:
    if not isinstance(value, Mapping) or not isinstance(value.get("type"), str):
        raise InputError(f"{what} must be an object with a 'type', not {reprlib.repr(value)}")
    return str(value["type"])


def _list(value: Any, what: str) -> Any:
    if not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
        raise InputError(f"{what} must be a list, not {reprlib.repr(value)}")
    return value


def _rings(feature: Any, what: str) -> list[list[Any]]:
    """A feature's polygons as lists of rings, whose vertices are still unchecked."""
    is_feature = _kind(feature, what) == "Feature"
    if is_feature and "geometry" in feature and feature["geometry"] is None:
        return []
    pending = [feature.get("geometry") if is_feature else feature]
    polygons = []
    while pending:
        geometry, coordinates = pending.pop(), f"the coordinates of {what}"
        match _kind(geometry, f"the geometry of {what}"):
            case "Polygon":
                found = [geometry.get("coordinates")]
            case "MultiPolygon":
                found = _list(geometry.get("coordinates"), coordinates)
            case "GeometryCollection":
                found = []
                pending.extend(_list(geometry.get("geometries"), f"the geometries of {what}"))
            case other:
                raise InputError(
                    f"{what} is a {reprlib.repr(other)}, but must be a Polygon or a MultiPolygon"
                )
        for rings in found:
            polygons.append([_list(ring, coordinates) for ring in _list(rings, coordinates)])
    if not any(polygons):
        raise InputError(f"{what} is empty: it has no polygon")
    return [rings for rings in polygons if rings]


def _ring(vertices: Any, what: str) -> Floats:
    try:
        ring = np.array([vertex[:2] for vertex in vertices])
    except (TypeError, ValueError, KeyError, IndexError):
        ring = np.empty(0)
    if ring.shape[1:] != (2,) or len(ring) < 3 or ring.dtype.kind not in "iuf":
        raise InputError(
            f"a ring of {what} must list three or more [x, y] pairs of numbers, not "
            f"{reprlib.repr(vertices)}. A Polygon's coordinates are a list of such rings"
        )
    ring = ring.astype(np.float64)
    if not (np.abs(ring) <= _FARTHEST).all():
        raise InputError(f"{what} has a coordinate that is not finite, or is beyond ±{_FARTHEST:g}")
    return ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[:1]])
