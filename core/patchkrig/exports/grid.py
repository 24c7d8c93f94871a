"""A regular grid over two of a model's inputs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from patchkrig.arrays import Bools, Floats
from patchkrig.errors import InputError
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.georeference import Cells, nearest_turn
from patchkrig.prediction import Prediction, empty_on_maps

if TYPE_CHECKING:
    from patchkrig.model import Model

MOST_PIXELS = 4_000_000  # of a picture
_DEFAULT_SIDE = 500
MOST_CELLS, _MOST_SLICES = 100_000_000, 5_000
_MOST_SITES = 500_000  # that are read to be drawn or compared
_LONGEST_SIDE = 100_000
_STRIP_CELLS = 1 << 17


@dataclass(frozen=True)
class Axis:
    """Equal cells along one input, from the edge `low` to the edge `high`."""

    input: Input
    low: float
    high: float
    cells: int
    step: float  # kept as given, since dividing the edges' difference may change its last digit

    @property
    def centres(self) -> Floats:
        """The middle of each cell, increasing."""
        return self.low + (np.arange(self.cells, dtype=np.float64) + 0.5) * self.step


@dataclass(frozen=True)
class Grid:
    """The cells of a map of one model."""

    model: "Model"
    x: Axis
    y: Axis
    held: Mapping[str, Sequence[float]]  # the values of each other input that no raster gives
    mask: bool = False  # whether cells far from all data are left empty
    crs: str | None = None

    @property
    def subject(self) -> str:
        """What is mapped, in words."""
        schema = self.model.schema
        return schema.target if schema.size and schema.size.name in self.held else schema.per_unit

    @cached_property
    def slices(self) -> list[dict[str, float]]:
        """The held values of each map."""
        return slices_of(self.held)

    @cached_property
    def stepping(self) -> list[Input]:
        """The inputs that differ between slices, from the one that changes most slowly."""
        inputs = {column.name: column for column in self.model.schema.inputs}
        return [inputs[name] for name, values in self.held.items() if len(values) > 1]

    def strips(self) -> Iterator[slice]:
        """Runs of rows, from the top down, that are small enough to hold at once."""
        step = max(_STRIP_CELLS // (self.x.cells * len(self.slices)), 1)
        for start in range(0, self.y.cells, step):
            yield slice(start, min(start + step, self.y.cells))

    def points(self, rows: slice = slice(None)) -> Floats:
        """The inputs at the centres of these rows' cells, from the top left, slice by slice."""
        at = {name: np.array([s[name] for s in self.slices])[:, None, None] for name in self.held}
        at[self.x.input.name] = self.x.centres
        at[self.y.input.name] = self.y.centres[::-1][rows, None]
        columns = np.broadcast_arrays(*(at.get(name, np.nan) for name in self.model.schema.names))
        return np.stack(columns, axis=-1).reshape(-1, len(columns))

    def on_axis(self, x: Floats) -> Floats:
        """Values of the input across. Longitudes are on the grid's own turn of the Earth."""
        wraps = self.x.input == self.model.schema.wrapping
        return nearest_turn(x, (self.x.low + self.x.high) / 2) if wraps else x

    def empty(self, prediction: Prediction) -> Bools:
        """Which of a prediction's cells show nothing."""
        return prediction.outside if self.mask else empty_on_maps(prediction)

    def held_at(self) -> str:
        """The inputs that have one value throughout, for a title."""
        fixed = {name: values[0] for name, values in self.held.items() if len(values) == 1}
        return held_at(self.model.schema, fixed)

    def step_of(self, values: Mapping[str, float]) -> str:
        """What tells one of the slices from the others."""
        return held_at(self.model.schema, {c.name: values[c.name] for c in self.stepping})

    def provenance(self) -> dict[str, str]:
        """What a raster says of its origin."""
        model = self.model
        facts = {"source": f"patchkrig model {model.version}", "target": model.schema.target}
        return facts | ({"held_at": held} if (held := self.held_at()) else {})


def observed_values(model: "Model") -> tuple[Floats, Floats]:
    """The sites and their values for each unit of size, unless they are too many or not kept."""
    facts = model.summary()
    if facts["format_version"] == 1 or facts["sites"] > _MOST_SITES:
        return np.empty((0, len(model.schema.inputs))), np.empty(0)
    sites = model._predictor.observed()
    return sites.X, sites.target / model.schema.sizes(sites.X)


def slices_of(held: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    """Every combination of these inputs' values."""
    if (count := math.prod(map(len, held.values()))) > _MOST_SLICES:
        raise InputError(f"at=… asks for {count:,} slices, over the limit of {_MOST_SLICES:,}")
    return [dict(zip(held, values, strict=True)) for values in product(*held.values())]


def held_at(schema: Schema, values: Mapping[str, float]) -> str:
    """Some inputs' values, for people to read."""
    inputs = [column for column in schema.inputs if column.name in values]
    return ", ".join(f"{c.name} = {c.spell(values[c.name])}" for c in inputs)


def on_cells(x: Input, y: Input, cells: Cells) -> tuple[Axis, Axis]:
    """The axes of a raster's own cells."""
    _, bottom, right, _ = cells.bounds
    return (
        Axis(x, cells.left, right, cells.columns, cells.width),
        Axis(y, bottom, cells.top, cells.rows, cells.height),
    )


def lay_out(
    x: Input,
    y: Input,
    bounds: Sequence[float] | None,
    size: Sequence[int] | None,
    resolution: float | None,
) -> tuple[Axis, Axis]:
    """Axes over `bounds` (left, bottom, right, top), by default the training data's."""
    left, bottom, right, top = bounds or (x.low, y.low, x.high, y.high)
    if x.kind == "longitude" and right < left:  # a box across the date line
        right += 360
    for column, low, high in ((x, left, right), (y, bottom, top)):
        if not 0 < high - low < math.inf:
            raise InputError(
                f"{column.name!r} would run from {low:g} to {high:g}, but must increase. "
                "Set bounds=… to LEFT,BOTTOM,RIGHT,TOP"
            )
    width, height = right - left, top - bottom
    if resolution is not None:
        wanted = np.maximum(np.ceil([width / resolution - 1e-9, height / resolution - 1e-9]), 1)
    elif size is not None and len(size) == 2:
        wanted = np.array(size)
    else:
        longer = size[0] if size else _DEFAULT_SIDE
        shape = [width, height] if same_units(x, y, width, height) else [1, 1]
        wanted = np.maximum(np.round(float(longer) * np.array(shape) / max(shape)), 1)
    if not (wanted.max() <= _LONGEST_SIDE and wanted.prod() <= MOST_CELLS):
        raise InputError(
            f"the grid would have {wanted[0]:,.9g} by {wanted[1]:,.9g} cells; the limit is "
            f"{MOST_CELLS:,} cells and {_LONGEST_SIDE:,} on a side. Set size=… or resolution=…"
        )
    columns, rows = map(int, wanted)
    if resolution is not None:
        right, bottom = left + columns * resolution, top - rows * resolution
        if y.kind == "latitude" and bottom + resolution / 2 < -90 and rows > 1:
            rows, bottom = rows - 1, bottom + resolution
    return (
        Axis(x, left, right, columns, (right - left) / columns),
        Axis(y, bottom, top, rows, (top - bottom) / rows),
    )


def same_units(x: Input, y: Input, width: float, height: float) -> bool:
    """A guess at whether two inputs are directions on a map, whose cells should be square."""
    return "time" not in (x.kind, y.kind) and 0.1 <= width / height <= 10
