"""The flags that lay out a map's cells, for each command that writes one."""

import functools
import math
import re
import shlex
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patchkrig.cli.options import name_list, raster_files, spare_sources, takes_layers
from patchkrig.errors import InputError

if TYPE_CHECKING:
    from patchkrig.exports.grid import Axis, Bands, Grid
    from patchkrig.inputs import Input, Schema
    from patchkrig.model import Model


def _size(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    if not re.fullmatch(r"[1-9]\d{0,14}([x,][1-9]\d{0,14})?", text):
        raise click.BadParameter(f"expected a count such as 500, or 800x600, not {text!r}")
    return [int(count) for count in re.split("[x,]", text)]


_OPTIONS = (
    click.option("--axes", metavar="X,Y", callback=name_list, help="The inputs across and up."),
    click.option(
        "--bounds",
        metavar="LEFT,BOTTOM,RIGHT,TOP",
        callback=name_list,
        help="The outer edges. By default, those of the training data.",
    ),
    click.option(
        "--size",
        metavar="N|WxH",
        callback=_size,
        help="Cells on the longer side (500), or on each side. "
        "A model of a raster has that raster's cells by default.",
    ),
    click.option(
        "--resolution",
        type=click.FloatRange(0, math.inf, min_open=True, max_open=True),
        help="The side of a cell, in place of --size.",
    ),
    click.option(
        "--at", multiple=True, metavar="NAME:VALUE", help="Hold another input at a value."
    ),
    click.option("--mask", is_flag=True, help="Leave cells far from all data empty."),
    click.option(
        "--crs",
        metavar="CODE",
        help="The coordinates' reference system, as EPSG:32633, or none. By default, the model's.",
    ),
)


@dataclass(frozen=True)
class GridFlags:
    """The flags as given, before a model says what they mean."""

    axes: list[str] | None
    bounds: list[str] | None
    size: list[int] | None
    resolution: float | None
    at: tuple[str, ...]
    mask: bool
    crs: str | None
    rasters: list[Any] | None
    mask_area: Path | None

    def __post_init__(self) -> None:
        if self.size and self.resolution:
            raise InputError("--size and --resolution both set the cells; give one of them")
        if self.bounds and len(self.bounds) != 4:
            raise InputError(f"--bounds takes LEFT,BOTTOM,RIGHT,TOP, not {len(self.bounds)} values")

    def grid(self, model_file: Path, output: Path) -> "Grid":
        """The cells that these flags ask of a model, for a map that is written to `output`."""
        from patchkrig.exports.grid import Grid

        model = load_with_layers(model_file, self.rasters, self.mask_area, output)
        schema = model.schema
        x, y = schema.plane(self.axes)
        across, up = self._lay_out(schema, x, y, is_picture=output.suffix.lower() == ".png")
        held = held_values(schema, (x, y), self.at)
        return Grid(model, across, up, held, self.mask, self._crs(schema, x, y))

    def _lay_out(
        self, schema: "Schema", x: "Input", y: "Input", is_picture: bool
    ) -> tuple["Axis", "Axis"]:
        from patchkrig.exports.grid import MOST_PIXELS, lay_out, on_cells

        box = None
        if self.bounds:
            box = [axis.parse(text) for axis, text in zip((x, y, x, y), self.bounds, strict=True)]
        elif schema.raster is not None and (x, y) == schema.axes:
            across, up = on_cells(x, y, schema.raster)
            too_fine = is_picture and across.cells * up.cells > MOST_PIXELS
            if not self.size and not self.resolution and not too_fine:
                return across, up
            pole = 90 if y.kind == "latitude" else math.inf  # a cell may be centred on it
            box = [across.low, max(up.low, -pole), across.high, min(up.high, pole)]
        return lay_out(x, y, box, self.size, self.resolution)

    def _crs(self, schema: "Schema", x: "Input", y: "Input") -> str | None:
        if self.crs is not None:
            return None if self.crs.lower() == "none" else self.crs
        if (x, y) == schema.axes:
            return schema.map_crs
        return "EPSG:4326" if (x, y) == schema.degrees else None


def lays_out_grid(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that lay out a grid, and pass them together as `grid_flags`."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        flags = GridFlags(**{field.name: given.pop(field.name) for field in fields(GridFlags)})
        command(**given, grid_flags=flags)

    for option in reversed((*_OPTIONS, takes_layers("in place of the model's"))):
        option(gathered)
    return gathered


def load_with_layers(
    model_file: Path, rasters: list[Any] | None, mask_area: Path | None, output: Path | None
) -> "Model":
    """The model, with any rasters and mask in place of its own for as long as the command runs."""
    from patchkrig.model import load

    spare_sources(output, model_file, *raster_files(rasters), *filter(None, [mask_area]))
    model = load(model_file)
    if rasters or mask_area:
        from patchkrig.fitting.layers import LayerSource

        source = click.get_current_context().with_resource(closing(LayerSource(rasters, mask_area)))
        return model._with_layers(*source.in_place_of(model._predictor.layers, model.schema))
    return model


def parse_at(others: Sequence["Input"], at: Sequence[str]) -> dict[str, float]:
    """The values that `--at NAME:VALUE` gives to some of these inputs."""
    from patchkrig.inputs.names import fold, listing

    held = {}
    for setting in at:
        # A name and a time may both hold a colon, so try each one as the divider.
        splits = [(setting[: m.start()], setting[m.end() :]) for m in re.finditer("[:=]", setting)]
        found = [(c, text) for name, text in splits for c in others if fold(c.name) == fold(name)]
        if not found:
            names = listing([column.name for column in others])
            raise InputError(
                f"--at takes NAME:VALUE for an input off the axes ({names}), not {setting!r}"
            )
        column, text = max(found, key=lambda pair: setting.startswith(pair[0].name))
        held[column.name] = column.parse(text)
    return held


def held_values(schema: "Schema", axes: Sequence["Input"], at: Sequence[str]) -> dict[str, float]:
    """Those of `--at`, and with a warning one for each other input off the axes with no raster."""
    others = [column for column in schema.inputs if column not in axes]
    held = parse_at(others, at)
    if unset := [column for column in others if column.name not in held and not column.is_optional]:
        held |= {column.name: schema.resting(column) for column in unset}
        told = [
            f"{c.name!r} is held at {c.spell(held[c.name])!r}, its commonest label. "
            if c.kind == "label"
            else f"{c.name!r} is held at {c.spell(held[c.name])}, mid-range. "
            for c in unset
        ]
        warnings.warn("".join(told) + _advice(schema, unset), stacklevel=2)
    return held


def _advice(schema: "Schema", unset: Sequence["Input"]) -> str:
    rasters = ""
    if any(column.role == "covariate" for column in unset):
        rasters = "So this is a slice, and no map of the real ground, which needs --raster. "
    if schema.central is None:
        return f"{rasters}Set it with --at NAME:VALUE."
    central = dict(zip(schema.names, schema.central, strict=True))
    flags = [f"--at {shlex.quote(f'{c.name}:{c.spell(central[c.name])}')}" for c in unset]
    shown = " ".join(flag if flag.isprintable() else repr(flag) for flag in flags)
    return f"{rasters}That may be far from all data. A central observation has {shown}"


def write_bands(grid: "Grid", bands: "Bands", output: Path) -> None:
    """Write a map with a progress bar, and say so."""
    from patchkrig.cli.report import progress
    from patchkrig.exports.maps import write_map

    columns, rows = grid.x.cells, grid.y.cells
    strips = progress(bands.strips, lambda strip: strip[1][0].size, columns * rows)
    write_map(grid, replace(bands, strips=strips), output)
    click.echo(f"Wrote {columns:,} by {rows:,} cells to {click.format_filename(output)}", err=True)
