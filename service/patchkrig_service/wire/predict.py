"""A request for a prediction, as a query or as a body of any format."""

import contextlib
import re
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import numpy as np

from patchkrig import InputError
from patchkrig.hosting import Floats, RowError, Schema, fold, listing, read_text_points
from patchkrig_service.wire import media
from patchkrig_service.wire.arrow import read_arrow
from patchkrig_service.wire.documents import (
    Limits,
    PointError,
    check_count,
    read_object,
    validate,
    validate_strictly,
)
from patchkrig_service.wire.geojson import is_geojson
from patchkrig_service.wire.options import Options
from patchkrig_service.wire.points import Points, check_points, take_points, to_matrix

OPTIONS_IN_BODY = "The only query parameter here is 'version'. Options go in the body."

_DEPTH = 6  # of a coordinate, in a FeatureCollection
_DEFAULTS = Options()
_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*\{")
_IGNORED = ("version", "_")  # which the route reads, and which clients add to pass a cache by


class PredictRequest(Options):
    """The points to predict, and what to return for each."""

    points: Points


class Asked(NamedTuple):
    X: Floats
    options: Options
    warnings: tuple[str, ...] = ()


def parse_body(body: bytes, limits: Limits, schema: Schema, media_type: str, query: bytes) -> Asked:
    """Only an object with `points` has room for options. Other bodies have theirs in the query."""
    pairs = _pairs(query)
    if media_type == media.ARROW and not _JSON_START.match(body):
        options = _options(pairs)
        return Asked(check_points(read_arrow(body, *limits, schema), schema), options)
    if media_type == media.CSV and not _JSON_START.match(body):
        options = _options(pairs)
        X, told = read_text_points(body, schema, lambda rows: check_count(rows, limits.points))
        for column, values in zip(schema.inputs, X.T, strict=True):
            if not column.may_be_null and (gaps := np.isnan(values)).any():
                raise RowError([int(gaps.argmax())], f"{column.name!r} is missing", column.name)
        return Asked(check_points(X, schema), options, tuple(told))
    document = read_object(body, limits.points, _DEPTH)
    if "points" not in document and is_geojson(document):
        return Asked(take_points({"points": document}, limits.points, schema), _options(pairs))
    if pairs:
        raise InputError(OPTIONS_IN_BODY)
    X = take_points(document, limits.points, schema)
    return Asked(X, validate_strictly(Options, document) if document else _DEFAULTS)


def parse_query(query: bytes, schema: Schema) -> Asked:
    """One point. An input that is named like an option takes that name."""
    inputs = {fold(column.name): column for column in schema.inputs}
    clocks = set(map(fold, schema.clocks.values()))
    point: dict[str, Any] = {}
    others = []
    for name, text in _pairs(query):
        if fold(name) in map(fold, point):
            raise InputError(f"{listing([name])} is given twice. For several points, use POST.")
        if column := inputs.get(fold(name)):
            point[name] = text or None
            if text and column.kind not in ("label", "time"):
                with contextlib.suppress(ValueError):  # or else `to_matrix` refuses the text
                    point[name] = float(text)
        elif fold(name) in clocks:
            point[name] = text
        else:
            others.append((name, text))
    if absent := [c.name for c in schema.required if fold(c.name) not in map(fold, point)]:
        raise PointError(f"The query needs a value for {listing(absent)}.", 0, absent[0])
    return Asked(check_points(to_matrix([point], schema, "points"), schema), _options(others))


def _pairs(query: bytes) -> list[tuple[str, str]]:
    pairs = parse_qsl(query.decode(errors="replace"), keep_blank_values=True) if query else []
    return [(name, text) for name, text in pairs if name not in _IGNORED]


def _options(pairs: list[tuple[str, str]]) -> Options:
    """`outputs` may be repeated, or have commas."""
    if not pairs:
        return _DEFAULTS
    given: dict[str, Any] = dict(pairs)
    if "outputs" in given:
        given["outputs"] = ",".join(text for name, text in pairs if name == "outputs").split(",")
    return validate(Options, given, from_text=True)
