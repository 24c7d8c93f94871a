"""From a query to its points, with defaults from the model's training ranges."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from patchkrig import InputError
from patchkrig.hosting import Floats, Input, Schema, listing, position
from patchkrig_service.wire.documents import LimitError
from patchkrig_service.wire.views.queries import BandQuery, GridQuery

MAX_GRID_VALUES = 1 << 22  # points times inputs: 32 MB
_MOST_COLONS = 20


@dataclass(frozen=True)
class Mesh:
    """Two inputs by position, their values, and every point, with x varying fastest."""

    axes: tuple[int, int]
    ticks: tuple[Floats, Floats]
    points: Floats  # (ny * nx, d)


def band_points(schema: Schema, query: BandQuery) -> Floats:
    held = held_values(schema, query.at)
    if query.start is None and query.end is None:
        times = [column for column in schema.inputs if column.kind == "time"]
        j = _choose(schema, "along", query.along, times, taken=list(held))
        varied, column = [j], schema.inputs[j]
        first = [column.low if query.low is None else _value(column, query.low, "from")]
        last = [column.high if query.high is None else _value(column, query.high, "to")]
    elif query.start is None or query.end is None:
        raise InputError("A line needs both start and end.")
    elif (query.along, query.low, query.high) != (None, None, None):
        raise InputError("Give either start and end, or along, from and to, but not both.")
    else:
        varied = [j for j, c in enumerate(schema.inputs) if j not in held and _can_vary(c)]
        columns = [schema.inputs[j] for j in varied]
        first, last = _values(columns, query.start, "start"), _values(columns, query.end, "end")

    points = np.tile(resting_point(schema, held), (query.n, 1))
    for j, a, b in zip(varied, first, last, strict=True):
        points[:, j] = _steps(schema.inputs[j], a, b, query.n)
    return points


def grid_points(schema: Schema, query: GridQuery) -> Mesh:
    count = len(schema.inputs)
    if count < 2:
        raise InputError("A grid needs two inputs, but this model has one. Ask for its band.")
    if query.nx * query.ny * count > MAX_GRID_VALUES:
        raise LimitError(
            f"With {count} inputs, the limit for nx × ny is {MAX_GRID_VALUES // count} points."
        )
    held = held_values(schema, query.at)
    across, up = schema.axes[:1], schema.axes[1:]
    # A named axis is taken first, so that the other's default leaves it alone.
    named = [] if query.y is None else [_choose(schema, "y", query.y, up, list(held))]
    i = _choose(schema, "x", query.x, across, [*held, *named])
    j = _choose(schema, "y", query.y, up, [*held, i])
    x, y = schema.inputs[i], schema.inputs[j]

    box = [x.low, y.low, x.high, y.high]
    if query.box is not None:
        box = _values([x, y, x, y], query.box, "box")
    xs, ys = _steps(x, box[0], box[2], query.nx), _steps(y, box[1], box[3], query.ny)
    points = np.tile(resting_point(schema, held), (query.nx * query.ny, 1))
    points[:, i], points[:, j] = np.tile(xs, query.ny), np.repeat(ys, query.nx)
    return Mesh((i, j), (xs, ys), points)


def _choose(
    schema: Schema, place: str, name: str | None, preferred: Sequence[Input], taken: Sequence[int]
) -> int:
    """The input named, or else the first not taken: `preferred` first, and covariates last."""
    if name is None:
        free = [
            column for j, column in enumerate(schema.inputs) if j not in taken and _can_vary(column)
        ]
        if not free:
            raise InputError(f"{place}: no input is left to vary. Hold fewer with at.")
        best = min(free, key=lambda column: (column.role != "distance", column not in preferred))
        return schema.inputs.index(best)
    try:
        j = position(name, schema.names)
    except InputError:
        raise InputError(
            f"{place}: {listing([name])} is not among the inputs {listing(schema.names)}."
        ) from None
    if j in taken:
        raise InputError(f"{place}: {listing([name])} is already held or varied.")
    if schema.inputs[j].kind == "label":
        raise InputError(
            f"{place}: {listing([name])} holds labels, so it can be held but not varied."
        )
    return j


def _can_vary(column: Input) -> bool:
    """Without being named."""
    return column.kind != "label" and not column.is_optional


def held_values(schema: Schema, entries: Sequence[str]) -> dict[int, float]:
    """The values of `at`, by the position of their input."""
    if len(entries) > len(schema.inputs):
        raise InputError(f"at is given {len(entries)} times, more than the model has inputs.")
    held: dict[int, float] = {}
    for entry in entries:
        j, text = _split(schema, entry)
        if j in held:
            raise InputError(f"at: {listing([schema.names[j]])} is held twice.")
        held[j] = _value(schema.inputs[j], text, "at")
    return held


def _split(schema: Schema, entry: str) -> tuple[int, str]:
    """NAME:VALUE. Both may hold colons: the longest name wins."""
    for colons in range(1, 2 + min(entry.count(":"), _MOST_COLONS)):
        name, *value = entry.rsplit(":", colons)
        with suppress(InputError):
            return position(name, schema.names), ":".join(value)
    raise InputError(
        f"at: {listing([entry])} is not NAME:VALUE for one of the inputs {listing(schema.names)}."
    )


def _values(columns: Sequence[Input], text: str, place: str) -> list[float]:
    texts = text.split(",")
    if len(texts) != len(columns):
        raise InputError(
            f"{place} takes {len(columns)} values separated by commas, but has {len(texts)}. "
            f"They are for {listing([column.name for column in columns])}."
        )
    return [_value(column, part, place) for column, part in zip(columns, texts, strict=True)]


def _value(column: Input, text: str, place: str) -> float:
    try:
        return column.parse(text)
    except InputError as error:
        raise InputError(f"{place}: {error}.") from None


def _steps(column: Input, first: float, last: float, count: int) -> Floats:
    """Even steps. Times are whole milliseconds, so that a row's text is the time predicted."""
    steps = np.linspace(first, last, count)
    return steps.round() if column.kind == "time" else steps


def resting_point(schema: Schema, held: dict[int, float]) -> Floats:
    """Each input where it is held, or else where it rests."""
    values = [held.get(j, schema.resting(c)) for j, c in enumerate(schema.inputs)]
    return np.where([c.kind == "time" for c in schema.inputs], np.round(values), values)
