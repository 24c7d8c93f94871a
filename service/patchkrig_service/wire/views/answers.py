"""The bodies of band and grid responses, and their descriptions for the OpenAPI document."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from patchkrig.hosting import RESULTS, Floats, Input, Schema, labels
from patchkrig_service.wire.documents import write
from patchkrig_service.wire.options import Columns
from patchkrig_service.wire.views.spacing import Mesh

ROW_COST = 10  # rows are about this much slower to write, for each input, than predict's lists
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
    """Each output asked for is a flat list. Item `j * nx + i` is at x's value i and y's value j.

    It is null beyond the model's mask, and where a raster has no value.
    """

    model: str
    version: str
    x: GridAxis
    y: GridAxis
    at: dict[str, float | str | None] = Field(
        description="The other inputs that are held, and so make this a slice."
    )
    mean: list[float | None] = []
    median: list[float | None] = []
    variance: list[float | None] = []
    sd: list[float | None] = []
    observation_sd: list[float | None] = []
    observation_variance: list[float | None] = []
    lower: list[float | None] = []
    upper: list[float | None] = []
    outside: list[bool] = []
    exceedance: list[float | None] = []
    region: list[int] = []


def json_rows(schema: Schema, points: Floats, results: Columns) -> bytes:
    names = _headings(schema, points, results)
    return write([dict(zip(names, row, strict=True)) for row in _rows(schema, points, results)])


def csv_rows(schema: Schema, points: Floats, results: Columns) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, _headings(schema, points, results)))
    spelt = {
        name: np.where(values, "true", "false") if values.dtype == bool else values
        for name, values in results.items()
    }
    rows = _rows(schema, points, spelt)
    is_plain = not schema.has_labels and not any(np.isnan(v).any() for v in results.values())
    writer.writerows(rows if is_plain else (map(_inert, row) for row in rows))
    return text.getvalue().encode()


def json_grid(heading: dict[str, str], schema: Schema, mesh: Mesh, results: Columns) -> bytes:
    inputs = schema.inputs
    x, y = (
        {"name": inputs[j].name, "values": inputs[j].listed(ticks)}
        for j, ticks in zip(mesh.axes, mesh.ticks, strict=True)
    )
    at = held_at(schema, mesh.points[0], mesh.axes)
    head = {**heading, "x": x, "y": y, "at": at}
    return write(head | results, len(mesh.points))


def held_at(schema: Schema, point: Floats, axes: Sequence[int]) -> dict[str, Any]:
    """The inputs off the axes that have one value everywhere, and not that of a raster."""
    shown = _shown(schema, point[None])
    return {c.name: c.listed(point[j : j + 1])[0] for j, c in shown.items() if j not in axes}


def _shown(schema: Schema, points: Floats) -> dict[int, Input]:
    """The inputs, by their places, but for those that are left out."""
    inputs = enumerate(schema.inputs)
    return {j: c for j, c in inputs if not (c.is_optional and np.isnan(points[:, j]).all())}


def _headings(schema: Schema, points: Floats, results: Columns) -> list[str]:
    names = [column.name for column in _shown(schema, points).values()]
    return [*labels(names, (*RESULTS, *results)), *results]


def _inert(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(cell, str):
        return "'" * cell.lstrip().startswith(_FORMULA_STARTS) + cell
    return "" if cell != cell else cell  # NaN is an empty cell


def _rows(schema: Schema, points: Floats, results: Columns) -> Iterator[tuple[Any, ...]]:
    """A slice at a time, so that only a few of a large grid's numbers are ever Python objects."""
    shown = _shown(schema, points)
    for start in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        inputs = [column.listed(points[rows, j]) for j, column in shown.items()]
        yield from zip(
            *inputs, *(column[rows].tolist() for column in results.values()), strict=True
        )
