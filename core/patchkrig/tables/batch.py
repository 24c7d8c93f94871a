"""What every reader takes and gives."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError
from patchkrig.inputs.georeference import Cells
from patchkrig.inputs.names import listing

BATCH_VALUES = 1 << 20  # in one batch of a file that is not text
_MOST_VALUES = 1_000_000_000
_LONGEST_SIDE = 20_000_000


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say about itself. Each field is a flag of the commands."""

    nodata: tuple[float, ...] = ()
    missing: tuple[str, ...] = ()  # the values of --nodata that are no numbers
    decimal: str | None = None
    date_format: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Batch:
    """Consecutive rows of a table. A reader gives at least one batch, even of no rows."""

    frame: pl.DataFrame
    places: Ints  # each row's line in a text file, or its number in any other, from 1
    points: Floats | None = None  # (rows, 3): east, north and up, where rows have a geometry


@dataclass(frozen=True)
class Geometry:
    """What a file says about its rows' points."""

    crs: str | None
    names: tuple[str, str]  # for east and north, unless the caller asks for others
    raster: Cells | None = None
    dimensions: tuple[str, ...] = ()  # further columns that place a row, such as time or depth


@dataclass(frozen=True)
class OpenFile:
    """An open file of any format."""

    batches: Iterator[Batch]
    unit: str  # what `Batch.places` count, such as "line"
    separator: str = ""
    geometry: Geometry | None = None
    target: str | None = None  # the one band or variable of a raster


def plain_geometry(crs: str | None, *, in_degrees: bool) -> Geometry:
    """The geometry of a file that has no names of its own for east and north."""
    return Geometry(crs, ("lon", "lat") if in_degrees else ("x", "y"))


def literal(name: str) -> str:
    """polars takes a name like ^a$ or * for a pattern. Padding stops that."""
    return f"{name} " if name == "*" or (name.startswith("^") and name.endswith("$")) else name


def distinct_names(names: Sequence[str]) -> list[str]:
    """Names that a frame can hold. A column with none gets one, and two of one name are refused."""
    names = [literal(name) or f"Unnamed: {j}" for j, name in enumerate(names)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"more than one column is named {listing(twice)}; rename them")
    return names


def check_raster_size(*shape: int) -> None:
    """Refuse a grid that would take hours to read. A small file can claim to be one."""
    if math.prod(shape) > _MOST_VALUES or max(shape) > _LONGEST_SIDE:
        raise InputError(
            f"the grid has the shape {shape}; the limit is {_MOST_VALUES:,} values and "
            f"{_LONGEST_SIDE:,} on a side. Cut out the part to fit"
        )


def damaged(what: str, error: BaseException) -> InputError:
    """The error for a file that its library cannot read."""
    gist = str(error).partition("\n")[0][:200]
    return InputError(f"the {what} is truncated or damaged ({gist})")
