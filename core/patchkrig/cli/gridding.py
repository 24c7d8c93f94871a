"""The flags that lay out a map's cells, for each command that writes one."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patchkrig.cli.options import name_list, raster_files, spare_sources, takes_layers
from patchkrig.errors import InputError

if TYPE_CHECKING:
    from patchkrig.exports.bands import Bands
    from patchkrig.exports.grid import Grid
    from patchkrig.exports.layout import Layout
    from patchkrig.inputs import Input
    from patchkrig.model import Model

AT_HELP = "Hold another input at a value. Repeated for one input, it gives a slice for each."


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
    click.option("--at", multiple=True, metavar="NAME:VALUE", help=AT_HELP),
    click.option(
        "--mask/--no-mask",
        default=None,
        help="Leave cells far from all data empty. By default, only a picture does.",
    ),
    click.option(
        "--crs",
        metavar="CODE",
        help="The coordinates' reference system, as EPSG:32633, or none. By default, the model's.",
    ),
)


@dataclass(frozen=True)
class GridFlags:
    """The flags as given. All but the last three are those of a `Layout`."""

    axes: list[str] | None
    bounds: list[str] | None
    size: list[int] | None
    resolution: float | None
    mask: bool | None
    crs: str | None
    at: tuple[str, ...]
    rasters: list[Any] | None
    mask_area: Path | None

    def load(self, model_file: Path, output: Path) -> tuple["Model", "Layout"]:
        """The model, and what these flags ask of it, for a map that is written to `output`."""
        from patchkrig.exports.layout import Layout

        model = load_with_layers(model_file, self.rasters, self.mask_area, output)
        schema = model.schema
        axes = schema.plane(self.axes) if self.axes else schema.axes
        at = parse_at([column for column in schema.inputs if column not in axes], self.at)
        cells = self.axes, self.bounds, self.size, self.resolution
        return model, Layout(*cells, at, self.mask, self.crs)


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
    from patchkrig.exports.layout import with_layers
    from patchkrig.model import load

    spare_sources(output, model_file, *raster_files(rasters), *filter(None, [mask_area]))
    layered = with_layers(load(model_file), rasters, mask_area)
    return click.get_current_context().with_resource(layered)


def parse_at(others: Sequence["Input"], at: Sequence[str]) -> dict[str, list[str]]:
    """The values that `--at NAME:VALUE` gives to some of these inputs."""
    from patchkrig.inputs.names import fold, listing

    held: dict[str, list[str]] = {}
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
        held.setdefault(column.name, []).append(text)
    return held


def is_picture(output: Path) -> bool:
    return output.suffix.lower() == ".png"


def write_bands(grid: "Grid", bands: "Bands", output: Path) -> None:
    """Write a map with a progress bar, and say so."""
    from patchkrig.cli.printing import progress
    from patchkrig.exports.maps import write_map

    columns, rows = grid.x.cells, grid.y.cells
    strips = progress(
        bands.strips, lambda strip: strip[1][0].size, columns * rows * len(grid.slices)
    )
    write_map(grid, replace(bands, strips=strips), output)
    click.echo(f"Wrote {columns:,} by {rows:,} cells to {click.format_filename(output)}", err=True)
