"""Reading and writing JSON. A refusal names the place, and never repeats the body."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, ValidationError

from patchkrig import InputError

M = TypeVar("M", bound=BaseModel)

_SPARE_BRACKETS = 64  # arrays and objects that a body may hold beside one for each point
_SLICE = 4096  # numbers written between chances for another thread to take the GIL

_dumps = partial(orjson.dumps, option=orjson.OPT_SERIALIZE_NUMPY)


class LimitError(InputError):
    """A request over a stated limit."""


class PointError(InputError):
    """A point that cannot be used: its place among the points, and the input at fault if one is."""

    def __init__(self, message: str, point: int | None, column: str | None = None) -> None:
        super().__init__(message, point, column)
        self.point, self.column = point, column

    def __str__(self) -> str:
        return str(self.args[0])


class Limits(NamedTuple):
    """Of one body, once it is expanded."""

    points: int
    bytes: int


def check_count(count: int, limit: int, what: str = "points") -> None:
    if count > limit:
        raise LimitError(f"The request has {count} {what}, over the limit of {limit}.")


def check_expanded(size: float, limit: int) -> None:
    if size > limit:
        raise LimitError(f"The body expands to more than the limit of {limit} bytes.")


def read_object(body: bytes, max_points: int, depth: int) -> dict[str, Any]:
    """The JSON object in a body whose format nests `depth` levels at most."""
    # Parsed, an empty list takes twenty times its text: count before building any.
    allowed = max_points + _SPARE_BRACKETS
    if len(body) > allowed and body.count(b"[") + body.count(b"{") > allowed:
        raise LimitError(f"The body holds more than the limit of {max_points} points or vertices.")
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError:
        document = _read_leniently(body, depth)
    if not isinstance(document, dict):
        raise InputError(f"The body must be a JSON object, but is {kind_of(document)}.")
    return document


def _read_leniently(body: bytes, depth: int) -> object:
    """Let NaN, Infinity and 1e999 through, so that the point which holds one can be named."""
    try:
        return json.loads(body, parse_int=lambda text: int(text) if len(text) < 19 else float(text))
    except RecursionError:
        raise InputError(f"The body is nested too deeply: the limit is {depth} levels.") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"The body is not JSON. {error.msg}: {place}.") from None
    except UnicodeDecodeError:
        raise InputError("The body is not JSON: it is not UTF-8 text.") from None


def kind_of(value: object) -> str:
    """What a JSON value is, in a word or two."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    kinds: dict[type, str] = {str: "a string", list: "an array", dict: "an object"}
    return kinds.get(type(value), "a number")


def validate(model: type[M], document: object, from_text: bool = False) -> M:
    """`from_text` is for a query string, whose numbers are text."""
    try:
        return model.model_validate(document, strict=False if from_text else None)
    except ValidationError as error:
        raise InputError(describe(error.errors(include_input=False))) from None


def validate_strictly(model: type[M], document: dict[str, Any]) -> M:
    """For a model that refuses unknown fields: one more than it has is enough to find one."""
    return validate(model, dict(islice(document.items(), len(model.model_fields) + 1)))


def describe(errors: Sequence[Mapping[str, Any]]) -> str:
    """The first of pydantic's errors, with its place and without its input."""
    place = ".".join(str(part)[:40] for part in errors[0]["loc"])
    return f"{place or 'body'}: {errors[0]['msg']}."


def write(document: object, count: int = 0) -> bytes:
    """JSON for a document whose NumPy arrays, if any, hold `count` numbers each."""
    return _dumps(document) if count <= _SLICE else b"".join(_pieces(document))


def _pieces(node: object) -> Iterator[bytes]:
    """The same text in pieces, since orjson holds the GIL throughout a call."""
    if isinstance(node, dict) and node:
        for index, (key, value) in enumerate(node.items()):
            yield (b"," if index else b"{") + _dumps(key) + b":"
            yield from _pieces(value)
        yield b"}"
    elif isinstance(node, list) and node:
        for index, item in enumerate(node):
            yield b"," if index else b"["
            yield from _pieces(item)
        yield b"]"
    elif isinstance(node, np.ndarray) and node.size:
        rows = max(1, _SLICE * len(node) // node.size)
        for start in range(0, len(node), rows):
            yield b"," if start else b"["
            yield _dumps(node[start : start + rows])[1:-1]
        yield b"]"
    else:
        yield _dumps(node)
