"""A regular grid over two of a model's inputs, and the bands of values that fill it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Bools, Floats
from patchkrig.errors import InputError
from patchkrig.inputs import Input
from patchkrig.inputs.georeference import Cells
from patchkrig.model import Model
from patchkrig.prediction import Band, Prediction, empty_on_maps

MOST_PIXELS = 4_000_000  # of a picture
_DEFAULT_SIDE = 500
_MOST_CELLS = 100_000_000
_LONGEST_SIDE = 100_000
_STRIP_CELLS = 1 << 17

Strip = tuple[slice, Floats]  # a run of rows, counted from the top, and (bands, rows, columns)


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

    model: Model
    x: Axis
    y: Axis
    held: Mapping[str, float]  # a value for each other input, unless its raster gives one
    mask: bool = False  # whether cells far from all data are left empty
    crs: str | None = None

    @property
    def subject(self) -> str:
        """What is mapped, in words."""
        schema = self.model.schema
        return schema.target if schema.size and schema.size.name in self.held else schema.per_unit

    def strips(self) -> Iterator[slice]:
        """Runs of rows, from the top down, that are small enough to hold at once."""
        step = max(_STRIP_CELLS // self.x.cells, 1)
        for start in range(0, self.y.cells, step):
            yield slice(start, min(start + step, self.y.cells))

    def points(self, rows: slice = slice(None)) -> Floats:
        """The inputs at the centres of these rows' cells, from the top left: (cells, inputs)."""
        at: dict[str, float | Floats] = dict(self.held)
        at[self.x.input.name] = self.x.centres
        at[self.y.input.name] = self.y.centres[::-1][rows, None]
        columns = np.broadcast_arrays(*(at.get(name, np.nan) for name in self.model.schema.names))
        return np.stack(columns, axis=-1).reshape(-1, len(columns))

    def empty(self, prediction: Prediction) -> Bools:
        """Which of a prediction's cells show nothing."""
        return prediction.outside if self.mask else empty_on_maps(prediction)

    def held_at(self) -> str:
        """The held inputs, for a title."""
        inputs = [column for column in self.model.schema.inputs if column.name in self.held]
        return ", ".join(f"{c.name} = {c.spell(self.held[c.name])}" for c in inputs)

    def provenance(self) -> dict[str, str]:
        """What a raster says of its origin."""
        model = self.model
        facts = {"source": f"patchkrig model {model.version}", "target": model.schema.target}
        return facts | ({"held_at": self.held_at()} if self.held else {})


@dataclass(frozen=True)
class Bands:
    """Values on a grid. They are made strip by strip, and can be read once.

    Bands that are alike, as draws are, name a `dimension`. NetCDF then holds them as one variable
    along it, and a picture shows the first few on one colour scale.
    """

    names: Sequence[str]
    descriptions: Sequence[str]
    strips: Iterable[Strip]
    dimension: str | None = None


def predicted_bands(grid: Grid, threshold: float | None = None) -> Bands:
    """The mean, the latent standard deviation and, with a threshold, the exceedance."""
    target, has_counts = grid.subject, grid.model.summary()["likelihood"] != "normal"
    band: Band = "latent" if has_counts else "observation"
    described = {
        "mean": f"predicted mean of {target}",
        "sd": f"standard deviation of the latent {target}",
    }
    if threshold is not None:
        value = target if has_counts else f"an observed {target}"
        described["exceedance"] = f"probability that {value} exceeds {threshold:.10g}"

    def strips() -> Iterator[Strip]:
        for rows in grid.strips():
            p = grid.model.predict(grid.points(rows))
            assert p.variance is not None
            exceedance = [] if threshold is None else [p.exceedance(threshold, band)]
            values = np.stack([p.mean, np.sqrt(p.variance), *exceedance])
            values[:, grid.empty(p)] = np.nan
            yield rows, values.reshape(len(values), -1, grid.x.cells)

    return Bands(list(described), list(described.values()), strips())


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
                "Set --bounds LEFT,BOTTOM,RIGHT,TOP"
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
    if not (wanted.max() <= _LONGEST_SIDE and wanted.prod() <= _MOST_CELLS):
        raise InputError(
            f"the grid would have {wanted[0]:,.9g} by {wanted[1]:,.9g} cells; the limit is "
            f"{_MOST_CELLS:,} cells and {_LONGEST_SIDE:,} on a side. Set --size or --resolution"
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
