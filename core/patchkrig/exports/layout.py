"""From the options of a map to its grid."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from patchkrig.areas.placing import held_value
from patchkrig.errors import InputError, warn
from patchkrig.exports.grid import MOST_CELLS, MOST_PIXELS, Axis, Grid, lay_out, on_cells
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.georeference import LONGITUDE_LATITUDE, georeference
from patchkrig.inputs.names import listing, position

if TYPE_CHECKING:
    from patchkrig.model import Model

Held = dict[str, list[float]]  # by input, the values at which it is held in turn


@dataclass(frozen=True)
class Layout:
    """The options as given, before a model says what they mean. `Model.grid` describes them."""

    axes: Sequence[str] | None = None
    bounds: Sequence[Any] | None = None
    size: int | Sequence[int] | None = None
    resolution: float | None = None
    at: Mapping[str, Any] | None = None
    mask: bool | None = None
    crs: Any = None

    def __post_init__(self) -> None:
        if self.size is not None and self.resolution is not None:
            raise InputError("size=… and resolution=… both set the cells; give one of them")
        counts = self._counts
        if not (len(counts) <= 2 and all(isinstance(n, Integral) and int(n) > 0 for n in counts)):
            raise InputError(f"size is {self.size!r:.60}, but must be one count of cells, or two")
        side = 1 if self.resolution is None else self.resolution
        if not (isinstance(side, Real) and 0 < side < math.inf):
            raise InputError(f"resolution is {side!r:.60}, but must be a number above 0")
        if not isinstance(self.mask, bool | np.bool_ | None):
            raise InputError("mask is True or False. Polygons to map within go in mask_area")

    @property
    def _counts(self) -> list[Any]:
        return [] if self.size is None else np.ravel(np.array(self.size, object)).tolist()

    def grid(self, model: "Model", is_picture: bool = False) -> Grid:
        """A picture leaves far places empty by default, unless that would leave nothing."""
        schema = model.schema
        x, y = schema.plane(self.axes)
        across, up = self._lay_out(schema, x, y, is_picture)
        held = held_values(schema, (x, y), self.at)
        grid = Grid(model, across, up, held, bool(self.mask), self._crs(schema, x, y))
        cells, most = (
            across.cells * up.cells * len(grid.slices),
            MOST_PIXELS if is_picture else MOST_CELLS,
        )
        if cells > most:
            what = "a picture" if is_picture else "a grid"
            raise InputError(f"{what} has at most {most:,} cells in all its slices; lower size=…")
        return (
            replace(grid, mask=_meets_the_data(grid)) if is_picture and self.mask is None else grid
        )

    def is_curve(self, model: "Model") -> bool:
        """Whether there is only one input to draw along."""
        return self.axes is None and len(model.schema.axes) < 2

    def edges(self, *inputs: Input) -> list[float] | None:
        """The bounds: the low edge of each of these inputs, and then the high one."""
        if self.bounds is None:
            return None
        if (count := np.size(np.array(self.bounds, object))) != 2 * len(inputs):
            wanted = "LEFT,BOTTOM,RIGHT,TOP" if len(inputs) == 2 else "LOW,HIGH"
            raise InputError(f"bounds=… takes {wanted}, not {count} values")
        return list(map(held_value, inputs * 2, self.bounds))

    def _lay_out(self, schema: Schema, x: Input, y: Input, is_picture: bool) -> tuple[Axis, Axis]:
        box = self.edges(x, y)
        if box is None and schema.raster is not None and (x, y) == schema.axes:
            across, up = on_cells(x, y, schema.raster)
            too_fine = is_picture and across.cells * up.cells > MOST_PIXELS
            if not self._counts and not self.resolution and not too_fine:
                return across, up
            pole = 90 if y.kind == "latitude" else math.inf  # a cell may be centred on it
            box = [across.low, max(up.low, -pole), across.high, min(up.high, pole)]
        return lay_out(x, y, box, self._counts, self.resolution)

    def _crs(self, schema: Schema, x: Input, y: Input) -> str | None:
        if isinstance(self.crs, str):
            return None if self.crs.lower() == "none" else self.crs
        if self.crs is not None:
            return georeference(self.crs).crs
        if (x, y) == schema.axes:
            return schema.map_crs
        return LONGITUDE_LATITUDE if (x, y) == schema.degrees else None


def _meets_the_data(grid: Grid) -> bool:
    strips = (grid.model.predict(grid.points(rows), variance=False) for rows in grid.strips())
    return any(not p.outside.all() for p in strips)


@contextmanager
def with_layers(model: "Model", rasters: Any, mask_area: Any) -> Iterator["Model"]:
    """The model, with any rasters and study area in place of its own while the block lasts."""
    if rasters is None and mask_area is None:
        yield model
        return
    from patchkrig.fitting.layers import LayerSource  # which a plain map need not load

    with closing(LayerSource(rasters, mask_area)) as source:
        yield model._with_layers(*source.in_place_of(model._predictor.layers, model.schema))


def given_values(others: Sequence[Input], at: Mapping[str, Any] | None) -> Held:
    """Those that `at` gives to some of these inputs. Several numbers or times are put in order."""
    if not isinstance(at, Mapping | None):
        raise InputError(f"at is {at!r:.60}, but must map the names of inputs to values")
    held = {}
    for name, given in (at or {}).items():
        column = others[position(str(name), [column.name for column in others])]
        several = np.iterable(given) and not isinstance(given, str)
        values = list(dict.fromkeys(held_value(column, v) for v in (given if several else [given])))
        if not values:
            raise InputError(f"at gives no value for {listing([column.name])}")
        held[column.name] = values if column.kind == "label" else sorted(values)
    return held


def held_values(schema: Schema, axes: Sequence[Input], at: Mapping[str, Any] | None) -> Held:
    """Those of `at`, and with a warning one for each other input off the axes with no raster."""
    others = [column for column in schema.inputs if column not in axes]
    held = given_values(others, at)
    if unset := [column for column in others if column.name not in held and not column.is_optional]:
        held |= {column.name: [schema.resting(column)] for column in unset}
        told = [
            f"{c.name!r} is held at {c.spell(schema.resting(c))!r}, its commonest label. "
            if c.kind == "label"
            else f"{c.name!r} is held at {c.spell(schema.resting(c))}, mid-range. "
            for c in unset
        ]
        warn("".join(told) + _advice(schema, unset), UserWarning)
    return held


def _advice(schema: Schema, unset: Sequence[Input]) -> str:
    rasters = ""
    if len(schema.axes) > 1 and any(column.role == "covariate" for column in unset):
        rasters = "So this is a slice, and no map of the real ground, which needs rasters=…. "
    if schema.central is None:
        return f"{rasters}Set it with at=…."
    central = {c.name: c.spell(schema.central[schema.inputs.index(c)]) for c in unset}
    return f"{rasters}That may be far from all data. A central observation has at={central!r}"
