"""Arguments and options that several commands share."""

import csv
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from patchkrig.errors import InputError
from patchkrig.outputs import OUTPUTS, Outputs

FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)

reads_limits = click.option(
    "--censored", metavar="COLUMN", help="Which rows are limits. By default, as in the fit."
)

_READING = (
    click.option(
        "--nodata",
        multiple=True,
        metavar="VALUE",
        help="A value that means missing, such as -9999 or MM. May be repeated.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The table's decimal mark."),
    click.option("--date-format", metavar="FORMAT", help="How dates are spelled, as %d/%m/%Y."),
    click.option("--encoding", metavar="NAME", help="The table's text encoding, as cp1251."),
    click.option(
        "--sheet", metavar="NAME", help="The sheet of a workbook, or the layer of a GeoPackage."
    ),
)


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options for reading a table, and pass them together as `reading`."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        from patchkrig.tables import ReadOptions

        codes = [_number_or_text(code) for code in given["nodata"]]
        given["nodata"] = tuple(code for code in codes if isinstance(code, float))
        given["missing"] = tuple(code.strip() for code in codes if isinstance(code, str))
        fields = {name: given.pop(name) for name in ReadOptions.__dataclass_fields__}
        command(**given, reading=ReadOptions(**fields))

    for option in reversed(_READING):
        option(gathered)
    return gathered


def asks_outputs(
    default: str, band: str | None
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the options that choose results, and pass them together as `outputs`."""
    options = (
        click.option(
            "--outputs",
            metavar="A,B",
            default=default,
            show_default=True,
            callback=name_list,
            help=f"Among {', '.join(OUTPUTS)}.",
        ),
        takes_level,
        click.option(
            "--band",
            type=click.Choice(["observation", "latent"]),
            default=band,
            show_default=band or "observation, or latent for counts",
            help="Whether the interval, the median and the exceedance are those of a new "
            "observation, or of the function without noise.",
        ),
        takes_threshold,
    )

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def gathered(**given: Any) -> None:
            asked = [given.pop(name) for name in ("outputs", "level", "band", "threshold")]
            command(**given, outputs=Outputs(*asked))

        for option in reversed(options):
            option(gathered)
        return gathered

    return decorate


def _rasters(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    """As the keyword `rasters` takes them. A file's own name may hold an equals sign."""
    entries: list[Any] = []
    for text in texts:
        name, named, file = text.partition("=")
        entries.append({name: Path(file)} if named and not Path(text).exists() else Path(text))
    return entries or None


def raster_files(rasters: list[Any] | None) -> list[Path]:
    """The files among the values of --raster."""
    return [
        f
        for entry in rasters or ()
        for f in (entry.values() if isinstance(entry, dict) else [entry])
    ]


def takes_layers(whose: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add --raster and --mask-area, as `rasters` and `mask_area`. `whose` ends their help."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        click.option(
            "--mask-area",
            type=click.Path(dir_okay=False, path_type=Path),
            help=f"The study area, as a GIS file of polygons, {whose}.",
        )(command)
        return click.option(
            "--raster",
            "rasters",
            multiple=True,
            metavar="[NAME=]FILE",
            callback=_rasters,
            help=f"A map of inputs, {whose}: a GeoTIFF, NetCDF, or a table whose rows lie on a "
            "grid. May be repeated.",
        )(command)

    return decorate


def name_list(ctx: click.Context, param: click.Parameter, text: str | None) -> list[str] | None:
    """Names between commas. One that holds a comma goes in double quotes."""
    if text is None:
        return None
    names = [name.strip() for row in csv.reader(text.splitlines()) for name in row]
    if not names or not all(names):
        raise click.BadParameter(f"expected names between commas, not {text!r}")
    return names


def number_or_name(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    """One number for every row, or the name of a column."""
    return None if text is None else _number_or_text(text)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def finite(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    """Refuse nan and inf, which click takes for numbers."""
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"expected a finite number, not {value}")
    return value


takes_level = click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    callback=finite,
    default=0.95,
    show_default=True,
    help="The probability between lower and upper.",
)
takes_threshold = click.option(
    "--threshold",
    type=float,
    callback=finite,
    help="Add the output exceedance: the probability of a value above this.",
)


def spare_sources(output: Path | None, *sources: Path) -> None:
    """Refuse to write over a file that the command reads."""
    if output is not None and output.exists():
        for source in sources:
            if source.exists() and output.samefile(source):
                raise InputError(f"the output would replace {source}; choose another name")
