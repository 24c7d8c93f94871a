"""The bodies of band and grid responses, and their descriptions for the OpenAPI document."""

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from patchkrig.hosting import RESULTS, Floats, Input, Schema, format_time, labels
from patchkrig_service.wire.documents import write
from patchkrig_service.wire.options import Columns
from patchkrig_service.wire.views.spacing import Mesh

_ROWS_AT_ONCE = 1024
_FORMULA_STARTS = ("=", "+", "-", "@")


class BandRow(BaseModel):
    """The inputs by name (a time as ISO 8601), then the results."""

    model_config = ConfigDict(extra="allow")

    mean: float
    variance: float
    observation_variance: float
    lower: float
    upper: float
    exceedance: float | None = Field(None, description="Only with a threshold.")


class GridAxis(BaseModel):
    name: str
    values: list[float] | list[str] = Field(description="Numbers, or times as ISO 8601.")


class GridAnswer(BaseModel):
    """Each output asked for is a flat list. Item `j * nx + i` is at x's value i and y's value j."""

    model: str
    version: str
    x: GridAxis
    y: GridAxis
    at: dict[str, float | str] = Field(description="The value of every other input.")
    mean: list[float] = []
    variance: list[float] = []
    observation_variance: list[float] = []
    lower: list[float] = []
    upper: list[float] = []
    outside: list[bool] = []
    exceedance: list[float] = []
    region: list[int] = []


def json_rows(schema: Schema, points: Floats, results: Columns) -> bytes:
    names = _headings(schema, results)
    return write([dict(zip(names, row, strict=True)) for row in _rows(schema, points, results)])


def csv_rows(schema: Schema, points: Floats, results: Columns) -> bytes:
    names = _headings(schema, results)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A leading apostrophe keeps a spreadsheet from running a name as a formula.
    writer.writerow("'" * name.lstrip().startswith(_FORMULA_STARTS) + name for name in names)
    spelt = {
        name: np.where(values, "true", "false") if values.dtype == bool else values
        for name, values in results.items()
    }
    writer.writerows(_rows(schema, points, spelt))
    return text.getvalue().encode()


def json_grid(heading: dict[str, str], schema: Schema, mesh: Mesh, results: Columns) -> bytes:
    inputs = schema.inputs
    x, y = (
        {"name": inputs[j].name, "values": _listed(inputs[j], ticks)}
        for j, ticks in zip(mesh.axes, mesh.ticks, strict=True)
    )
    at = {
        column.name: _listed(column, mesh.points[:1, j])[0]
        for j, column in enumerate(inputs)
        if j not in mesh.axes
    }
    head = {**heading, "x": x, "y": y, "at": at}
    return write(head | results, len(mesh.points))


def _headings(schema: Schema, results: Columns) -> list[str]:
    return [*labels(schema.names, (*RESULTS, *results)), *results]


def _rows(schema: Schema, points: Floats, results: Columns) -> Iterator[tuple[Any, ...]]:
    """A slice at a time, so that only a few of a large grid's numbers are ever Python objects."""
    for start in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        inputs = [_listed(column, points[rows, j]) for j, column in enumerate(schema.inputs)]
        yield from zip(
            *inputs, *(column[rows].tolist() for column in results.values()), strict=True
        )


def _listed(column: Input, values: Floats) -> list[Any]:
    numbers: list[float] = values.tolist()
    return [format_time(ms) for ms in numbers] if column.kind == "time" else numbers
