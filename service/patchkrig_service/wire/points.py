"""The body of a /v1 prediction: points as arrays in the inputs' order, or as objects by name."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from patchkrig import InputError
from patchkrig.hosting import Floats, Input, Schema, fold, position
from patchkrig_service.wire.documents import check_count, kind_of, read_object, validate_strictly
from patchkrig_service.wire.options import Options

_DEPTH = 3
_DEFAULTS = Options()
_NUMBERS = {float, int}  # compared by exact type, since a bool is an int to Python


# This only documents the points. Checking them with pydantic would take four times as long.
Points = Annotated[
    list[list[float | str] | dict[str, Any] | float | str],
    Field(
        description="Each point is an array in the order of the model's inputs, or an object keyed "
        "by their names. A model of one input also takes bare values. Only a time input takes "
        "a string, in ISO 8601; a number there is epoch milliseconds.",
        examples=[[[-93.5, 35.2], [-92.0, 36.1]]],
    ),
]


class PredictRequest(Options):
    """The points to predict, and what to return for each."""

    points: Points


def parse_points(body: bytes, max_points: int, schema: Schema) -> tuple[Floats, Options]:
    document = read_object(body, max_points, _DEPTH)
    points = take_points(document, max_points, schema)
    options = validate_strictly(Options, document) if document else _DEFAULTS
    return to_matrix(points, schema, "points"), options


def take_points(document: dict[str, Any], max_points: int, schema: Schema) -> list[Any]:
    """Remove the array `points` from a body, and return it with its items unchecked."""
    if "points" not in document:
        raise InputError(f"The body needs 'points': an array of points, each {_shape(schema)}.")
    points = document.pop("points")
    if not isinstance(points, list):
        raise InputError(f"'points' must be an array, but is {kind_of(points)}.")
    check_count(len(points), max_points)
    return points


def to_matrix(points: list[Any], schema: Schema, name: str) -> Floats:
    """JSON points as a finite (n, d) array. Errors call the array `name`."""
    d = len(schema.inputs)
    if schema.clocks:
        points = [
            _with_time_of_day(point, schema, f"{name}[{i}]") for i, point in enumerate(points)
        ]
    if set(map(type, points)) != {list} or set(map(len, points)) != {d}:
        points = list(_rows(points, schema, name))
    values = list(chain.from_iterable(points))
    # A sum is finite only if every term is. Should it overflow, the slow way finds no fault.
    if not (_NUMBERS.issuperset(map(type, values)) and math.isfinite(sum(values))):
        values = [
            _number(value, column, name, index)
            for index, row in enumerate(points)
            for value, column in zip(row, schema.inputs, strict=True)
        ]
    return np.fromiter(values, np.float64, len(values)).reshape(-1, d)


def _with_time_of_day(point: Any, schema: Schema, place: str) -> Any:
    """An object may give a date and a time of day apart, as the training table did."""
    clocks = set(map(fold, schema.clocks.values()))
    if not isinstance(point, dict) or clocks.isdisjoint(map(fold, point)):
        return point
    try:
        return schema.matrix({key: [value] for key, value in point.items()})[0].tolist()
    except InputError as error:
        raise InputError(f"{place}: {str(error)[:300]}") from None


def _rows(points: list[Any], schema: Schema, name: str) -> Iterator[list[Any]]:
    """Each point's values, in the order of the inputs."""
    d = len(schema.inputs)
    keys: list[str] | None = None
    wanted: list[str] = []
    for index, point in enumerate(points):
        if isinstance(point, dict):
            if keys != (keys := list(point)):
                wanted = _match(keys, schema, f"{name}[{index}]")
            yield [point[key] for key in wanted]
        elif isinstance(point, list) and len(point) == d:
            yield point
        elif isinstance(point, list):
            if len(point) == 1 and isinstance(point[0], list):
                raise _too_deep(f"{name}[{index}]")
            raise InputError(
                f"{name}[{index}] has length {len(point)}, but a point is {_shape(schema)}."
            )
        elif d == 1:
            yield [point]
        else:
            raise InputError(
                f"{name}[{index}] is {kind_of(point)}, but a point is {_shape(schema)}."
            )


def _match(keys: list[str], schema: Schema, place: str) -> list[str]:
    """Each input's key. Unlike a table's columns, keys have no order to fall back on."""
    try:
        wanted = [keys[position(name, keys)] for name in schema.names]
    except InputError as error:
        raise InputError(f"{place}: {str(error)[:300]}") from None
    if len(set(wanted)) < len(wanted):  # inputs that differ only in case, and one key for both
        raise InputError(f"{place} needs a key for each of {', '.join(schema.names)}.")
    return wanted


def _number(value: Any, column: Input, name: str, index: int) -> float:
    if type(value) in _NUMBERS and math.isfinite(value):
        return float(value)
    place = f"{name}[{index}]"
    if isinstance(value, list | dict):
        raise _too_deep(place)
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
    raise InputError(f"{place}: '{column.name}' {fault}. It must be {rule}.")


def _too_deep(place: str) -> InputError:
    return InputError(f"{place} is nested too deeply: the limit is one level within a point.")


def _shape(schema: Schema) -> str:
    return f"[{', '.join(schema.names)}] or an object with those keys"
