"""The bodies of joint queries: draws at points, and averages over points or areas."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from patchkrig import InputError
from patchkrig.hosting import Areas, Floats, Ints, Schema, read_areas
from patchkrig_service.wire.documents import Limits, check_count, read_object, validate_strictly
from patchkrig_service.wire.geojson import CRS_CODE
from patchkrig_service.wire.options import Band, Options
from patchkrig_service.wire.points import Points, take_points

MAX_DRAWS = 10_000
MAX_AVERAGES = 10_000
VALUES_PER_POINT = 10  # the limit on points × draws is this many times that on points

_EXAMPLE: dict[str, Any] = {
    "areas": {"type": "Polygon", "coordinates": [[[-94, 35], [-93, 35], [-93, 36], [-94, 35]]]}
}
_DEPTH = 9  # of a vertex, in a MultiPolygon in a FeatureCollection
_LONGEST_LABEL = 1000


class SampleOptions(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, extra="forbid")

    n: int = Field(default=100, ge=1, description=f"The number of draws, at most {MAX_DRAWS}.")
    seed: int = Field(
        default=0, ge=0, description="The same seed, points and version give the same draws."
    )
    band: Band = Field(
        default="latent", description="Whether to draw the noiseless function, or observations."
    )


class SampleRequest(SampleOptions):
    """The points to draw at, all together."""

    points: Points


class AreaOptions(Options):
    at: dict[str, float | str] | None = Field(
        default=None, description="With `areas`, the value of each input that they do not span."
    )
    axes: list[str] | None = Field(
        default=None,
        min_length=2,
        max_length=2,
        description="With `areas`, the inputs that their coordinates are. By default the map's.",
    )


class AverageRequest(AreaOptions):
    """Either `areas`, or `points` with `weights` and `groups` if wanted."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    areas: dict[str, Any] | None = Field(
        None, description="GeoJSON polygons. Each feature gets an average."
    )
    points: Points | None = None
    weights: list[float] | None = Field(
        None, description="One for each point. They are scaled to sum to 1 in each group."
    )
    groups: list[str] | list[float] | None = Field(
        None, description="A label for each point. Each label gets an average, in sorted order."
    )


@dataclass(frozen=True)
class Averaging:
    """A parsed request for averages."""

    over: Floats | Areas
    keywords: dict[str, Any]  # of `Model.average`
    names: list[Any] | None  # of the averages, unless there is one of all the points
    options: Options


def parse_sample(body: bytes, limits: Limits, schema: Schema) -> tuple[Floats, SampleOptions]:
    document = read_object(body, limits.points, _DEPTH)
    points = take_points(document, limits.points, schema)
    options = validate_strictly(SampleOptions, document)
    check_count(options.n, MAX_DRAWS, "draws")
    check_count(
        len(points) * options.n, VALUES_PER_POINT * limits.points, "values (points × draws)"
    )
    return points, options


def parse_average(body: bytes, limits: Limits, schema: Schema) -> Averaging:
    given = read_object(body, limits.points, _DEPTH)
    document = {name: value for name, value in given.items() if value is not None}
    if ("areas" in document) == ("points" in document):
        raise InputError("The body needs either 'areas', as GeoJSON, or 'points', but not both.")
    if "areas" in document:
        return _over_areas(document)
    points = take_points(document, limits.points, schema)
    weights, groups = document.pop("weights", None), document.pop("groups", None)
    options = validate_strictly(Options, document)
    keywords: dict[str, Any] = {}
    names = None
    if weights is not None:
        keywords["weights"] = _weights(weights, len(points))
    if groups is not None:
        names, keywords["groups"] = _groups(groups, len(points))
    if names and weights is not None:  # the model knows a group only by its number
        has_weight = np.bincount(keywords["groups"], keywords["weights"] != 0) > 0
        if not has_weight.all():
            name = names[has_weight.argmin()]
            raise InputError(
                f"The weights of the group {name!r} are all 0, but one must be above 0."
            )
    return Averaging(points, keywords, names, options)


def _over_areas(document: dict[str, Any]) -> Averaging:
    geojson = document.pop("areas")
    options = validate_strictly(AreaOptions, document)
    if isinstance(geojson, dict) and isinstance(features := geojson.get("features"), list):
        check_count(len(features), MAX_AVERAGES, "areas")
    areas = read_areas(geojson)
    if areas.crs is not None and not CRS_CODE.fullmatch(areas.crs):
        raise InputError("areas: the name in 'crs' must be a code, such as EPSG:3857.")
    try:
        names = [_as_label(area.name) for area in areas]
    except RecursionError:
        raise InputError("areas: a feature's name is nested too deeply.") from None
    # Only the outlines travel back from a parsing process: properties can be of any size.
    outlines = tuple(replace(area, id=None, properties={}) for area in areas)
    keywords = {"at": options.at, "axes": options.axes}
    return Averaging(replace(areas, features=outlines), keywords, names, options)


def _weights(weights: object, count: int) -> Floats:
    if not (isinstance(weights, list) and len(weights) == count and _are_numbers(weights)):
        raise InputError(f"'weights' must be an array of {count} finite numbers, one a point.")
    return np.array(weights, np.float64)


def _groups(groups: object, count: int) -> tuple[list[Any], Ints]:
    """The distinct labels in sorted order, and each point's place among them."""
    if not (isinstance(groups, list) and len(groups) == count):
        raise InputError(f"'groups' must be an array of {count} labels, one a point.")
    if set(map(type, groups)) != {str} and not _are_numbers(groups):
        raise InputError("The labels in 'groups' must be all strings, or all finite numbers.")
    labels = sorted(set(groups))
    check_count(len(labels), MAX_AVERAGES, "groups")
    places = {label: place for place, label in enumerate(labels)}
    names = [_as_label(label) if isinstance(label, str) else label for label in labels]
    return names, np.array([places[label] for label in groups], np.int64)


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _as_label(text: str) -> str:
    return text[:_LONGEST_LABEL].encode(errors="replace").decode()  # JSON holds no lone surrogate
