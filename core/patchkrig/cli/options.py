"""Arguments and options that several commands share."""

import csv
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from patchkrig.errors import InputError

FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)

_READING = (
    click.option(
        "--nodata",
        type=float,
        multiple=True,
        metavar="VALUE",
        help="A number that means missing, such as -9999. May be repeated.",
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

        fields = {name: given.pop(name) for name in ReadOptions.__dataclass_fields__}
        command(**given, reading=ReadOptions(**fields))

    for option in reversed(_READING):
        option(gathered)
    return gathered


def name_list(ctx: click.Context, param: click.Parameter, text: str | None) -> list[str] | None:
    """Names between commas. One that holds a comma goes in double quotes."""
    if text is None:
        return None
    names = [name.strip() for row in csv.reader(text.splitlines()) for name in row]
    if not names or not all(names):
        raise click.BadParameter(f"expected names between commas, not {text!r}")
    return names


def finite(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    """Refuse nan and inf, which click takes for numbers."""
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"expected a finite number, not {value}")
    return value


def spare_sources(output: Path | None, *sources: Path) -> None:
    """Refuse to write over a file that the command reads."""
    if output is not None and output.exists():
        for source in sources:
            if source.exists() and output.samefile(source):
                raise InputError(f"the output would replace {source}; choose another name")
