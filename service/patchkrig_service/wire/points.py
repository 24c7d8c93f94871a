"""JSON points: arrays in the inputs' order, objects by name, columns, or GeoJSON."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from patchkrig import InputError
from patchkrig.hosting import Floats, Input, Schema, fold
from patchkrig_service.wire.documents import PointError, check_count, kind_of
from patchkrig_service.wire.geojson import geojson_points, is_geojson

_NUMBERS = {float, int}  # compared by exact type, since a bool is an int to Python


# This only documents the points. Checking them with pydantic would take four times as long.
Points = Annotated[
    list[list[float | str | bool | None] | dict[str, Any] | float | str] | dict[str, Any],
    Field(
        description="An array of points, an object with an array for each input, or GeoJSON "
        "points. Each point is an array in the order of the model's inputs, or an object keyed "
        "by their names. A model of one input also takes bare values. A time is ISO 8601 or epoch "
        "milliseconds. A label is a string or a number. An input that has a raster may be left "
        "out or null, and so may an exposure or trials, which are then 1. An input that had gaps "
        "in the training data may be null.",
        examples=[[[-93.5, 35.2], [-92.0, 36.1]]],
    ),
]


def take_points(document: dict[str, Any], max_points: int, schema: Schema) -> Floats:
    """Remove `points` from a body, and return them as the (n, d) array of `Schema.matrix`."""
    if "points" not in document:
        raise InputError(f"The body needs 'points': an array of points, each {_shape(schema)}.")
    points = document.pop("points")
    if isinstance(points, dict) and not is_geojson(points):
        return check_points(_from_columns(points, max_points, schema), schema)
    if isinstance(points, dict):
        points = geojson_points(points, max_points, schema)
    if not isinstance(points, list):
        raise InputError(f"'points' must be an array or an object, but is {kind_of(points)}.")
    check_count(len(points), max_points)
    return check_points(to_matrix(points, schema, "points"), schema)


def check_points(X: Floats, schema: Schema) -> Floats:
    """The same points, unless one has an impossible size. A slice's error would miscount them."""
    if schema.size:
        schema.sizes(X)
    return X


def _from_columns(columns: dict[str, Any], max_points: int, schema: Schema) -> Floats:
    """A value that is no array holds for every point."""
    keys = _match(list(columns), schema, "points", None)
    clocks = [key for key in columns if fold(key) in map(fold, schema.clocks.values())]
    given = {key: columns[key] for key in (*keys, *clocks) if key is not None}
    lengths = {len(values) for values in given.values() if isinstance(values, list)} or {1}
    if len(lengths) > 1:
        raise InputError(
            f"points: the arrays differ in length, from {min(lengths)} to {max(lengths)}."
        )
    check_count(count := lengths.pop(), max_points)
    given = {key: v if isinstance(v, list) else [v] * count for key, v in given.items()}
    if clocks:
        rows = zip(*given.values(), strict=True)
        return to_matrix([dict(zip(given, row, strict=True)) for row in rows], schema, "points")
    return np.column_stack(
        [
            np.full(count, np.nan) if key is None else _column(given[key], column, "points")
            for key, column in zip(keys, schema.inputs, strict=True)
        ]
    )


def to_matrix(points: list[Any], schema: Schema, name: str) -> Floats:
    """JSON points as the (n, d) array of `Schema.matrix`. Errors call the array `name`."""
    d = len(schema.inputs)
    if schema.clocks:
        points = [_with_time_of_day(point, schema, name, i) for i, point in enumerate(points)]
    if set(map(type, points)) != {list} or set(map(len, points)) != {d}:
        points = list(_rows(points, schema, name))
    values = list(chain.from_iterable(points))
    if not schema.has_labels and _are_finite(values):
        return np.fromiter(values, np.float64, len(values)).reshape(-1, d)
    columns = [_column(values[j::d], column, name) for j, column in enumerate(schema.inputs)]
    return np.column_stack(columns)


def _are_finite(values: list[Any]) -> bool:
    """A sum is finite only if every term is. Should it overflow, the slow way finds no fault."""
    return _NUMBERS.issuperset(map(type, values)) and math.isfinite(sum(values))


def _column(values: list[Any], column: Input, name: str) -> Floats:
    if column.kind != "label" and _are_finite(values):
        return np.array(values, np.float64)
    if set(map(type, values)) <= {str, type(None)}:  # which repeat, as labels and times do
        first = {value: index for index, value in reversed(list(enumerate(values)))}
        known = {
            v: _number(v, column, name, first[v]) for v in sorted(first, key=first.__getitem__)
        }
        return np.fromiter(map(known.__getitem__, values), np.float64, len(values))
    return np.array([_number(value, column, name, index) for index, value in enumerate(values)])


def _with_time_of_day(point: Any, schema: Schema, name: str, index: int) -> Any:
    """An object may give a date and a time of day apart, as the training table did."""
    clocks = set(map(fold, schema.clocks.values()))
    if not isinstance(point, dict) or clocks.isdisjoint(map(fold, point)):
        return point
    try:
        row = schema.matrix({key: [value] for key, value in point.items()})[0].tolist()
    except InputError as error:
        raise PointError(f"{name}[{index}]: {str(error)[:300]}", index) from None
    return [None if math.isnan(value) else value for value in row]


def _rows(points: list[Any], schema: Schema, name: str) -> Iterator[list[Any]]:
    """Each point's values, in the order of the inputs."""
    d = len(schema.inputs)
    places = {
        count: [form.index(c) if c in form else None for c in schema.inputs]
        for count, form in schema.forms.items()
        if count < d or d == 1
    }
    keys: list[str] | None = None
    wanted: list[str | None] = []
    for index, point in enumerate(points):
        if isinstance(point, dict):
            if keys != (keys := list(point)):
                wanted = _match(keys, schema, f"{name}[{index}]", index)
            yield [point.get(key) for key in wanted]
        elif isinstance(point, list) and len(point) == d:
            yield point
        elif isinstance(point, list) and len(point) in places:
            yield [None if j is None else point[j] for j in places[len(point)]]
        elif isinstance(point, list):
            if len(point) == 1 and isinstance(point[0], list):
                raise _too_deep(name, index)
            raise PointError(
                f"{name}[{index}] has length {len(point)}, but a point is {_shape(schema)}.", index
            )
        elif 1 in places:
            yield [None if j is None else point for j in places[1]]
        else:
            raise PointError(
                f"{name}[{index}] is {kind_of(point)}, but a point is {_shape(schema)}.", index
            )


def _match(keys: list[str], schema: Schema, place: str, index: int | None) -> list[str | None]:
    """Each input's key, unless it is left out."""
    try:
        return [None if j is None else keys[j] for j in schema.positions_by_name(keys)]
    except InputError as error:
        absent = (c.name for c in schema.required if fold(c.name) not in map(fold, keys))
        raise PointError(f"{place}: {str(error)[:300]}", index, next(absent, None)) from None


def _number(value: Any, column: Input, name: str, index: int) -> float:
    if column.kind == "label" and not isinstance(value, list | dict):
        if not math.isnan(code := column.code(value)) or column.may_be_null:
            return code
        message = f"{name}[{index}]: '{column.name}' is missing. It must be a label."
        raise PointError(message, index, column.name)
    if type(value) in _NUMBERS and math.isfinite(value):
        return float(value)
    if value is None and column.may_be_null:
        return math.nan
    if isinstance(value, list | dict):
        raise _too_deep(name, index)
    if type(value) in _NUMBERS:
        fault = "is not finite"
    elif column.kind != "time" or not isinstance(value, str):
        fault = f"is {kind_of(value)}"
    else:
        try:
            return column.parse(value)
        except ValueError:
            fault = "is not a time"
    rule = "ISO 8601 or epoch milliseconds" if column.kind == "time" else "a finite number"
    message = f"{name}[{index}]: '{column.name}' {fault}. It must be {rule}."
    raise PointError(message, index, column.name)


def _too_deep(name: str, index: int) -> InputError:
    message = f"{name}[{index}] is nested too deeply: the limit is one level within a point."
    return PointError(message, index)


def _shape(schema: Schema) -> str:
    forms = (f"[{', '.join(c.name for c in inputs)}]" for inputs in schema.forms.values())
    return f"{' or '.join(dict.fromkeys(forms))} or an object with those keys"
