"""The columns of a table whose rows lie on a grid."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError, warn
from patchkrig.gridded.band import Band, Grid, Spacing, cells_of, label_values
from patchkrig.inputs.columns import numbers
from patchkrig.inputs.georeference import Cells
from patchkrig.inputs.labels import code_book, find_levels, holds_text
from patchkrig.inputs.names import east_and_north, fold, listing
from patchkrig.inputs.strays import find_strays
from patchkrig.tables import ReadOptions, open_table
from patchkrig.tables.complete import complete_rows
from patchkrig.tables.content import content


def file_bands(path: Path, axes: Sequence[str], labels: Sequence[str]) -> list[Band]:
    """Columns that hold text, or are named among `labels`, are read as text."""
    try:
        columns, plane, crs = _read(path, axes, labels)
    except InputError as error:
        flags = ", which applies to the observations alone" * ("--" in str(error))
        raise InputError(f"the raster {path.name!r} cannot be read: {error}{flags}") from None
    return table_bands(columns, plane, repr(path.name), crs)


def _read(
    path: Path, axes: Sequence[str], labels: Sequence[str]
) -> tuple[dict[str, NDArray[Any]], list[str], str | None]:
    """The columns, those among them that run across and up, and any reference system."""
    with open_table(path, axes, ReadOptions(), axes=axes) as table:
        plane, folded = _plane(table.names, axes, "it"), set(map(fold, labels))
        holds = {name: content(table, name) for name in table.names if name not in plane}
        text = [name for name, kind in holds.items() if kind == "text" or fold(name) in folded]
        others = [name for name, kind in holds.items() if kind == "numbers" and name not in text]
        wanted = dict.fromkeys([*plane, *others], False)
        rows = complete_rows(table, wanted, labels=text, may_lack=[*others, *text])
    columns = rows.columns | rows.labels
    in_order = {name: columns[name] for name in table.names if name in columns}
    return in_order, plane, table.geometry.crs if table.geometry else None


def table_bands(
    columns: Mapping[str, NDArray[Any]], axes: Sequence[str], origin: str, crs: str | None = None
) -> list[Band]:
    plane = _plane(list(columns), axes, origin)
    x, y = (numbers(columns[name], name) for name in plane)
    layout = cache(partial(_lay_out, x, y, origin))

    def grid(name: str) -> Grid:
        (cells, order, row, column), given = layout(), columns[name]
        labels = find_levels(given, name) if holds_text(given) else ()
        if labels:
            values = label_values(given, name, code_book(labels), len(labels))[order]
        else:
            values = numbers(given, name, gaps=True)[order]
            _warn_of_codes(values, f"{name!r} in {origin}")

        def read(rows: slice, across: slice) -> Floats:
            window = np.full((rows.stop - rows.start, across.stop - across.start), np.nan)
            run = np.arange(*row.searchsorted([rows.start, rows.stop]))
            run = run[(column[run] >= across.start) & (column[run] < across.stop)]
            window[row[run] - rows.start, column[run] - across.start] = values[run]
            return window

        return Grid(cells, read, crs, labels)

    return [Band(name, origin, partial(grid, name)) for name in columns if name not in plane]


def _warn_of_codes(values: Floats, origin: str) -> None:
    """Unlike a GeoTIFF, a table cannot declare its code for missing data."""
    if not np.isnan(values).all() and len(rows := find_strays(values, many=False)[0]):
        warn(
            f"{origin} is {values[rows[0]]:.10g} in some cells, far outside its other values. "
            "If that is a code for missing data, leave those cells empty"
        )


def _plane(names: Sequence[str], axes: Sequence[str], origin: str) -> list[str]:
    """The columns across and up: those named as the model's axes, or as east and north."""
    folded = {fold(name): name for name in names}
    if all(fold(axis) in folded for axis in axes):
        return [folded[fold(axis)] for axis in axes]
    if found := east_and_north(names):
        return found
    raise InputError(f"{origin} needs the columns {listing(axes)}, but has {listing(names)}")


def _lay_out(x: Floats, y: Floats, origin: str) -> tuple[Cells, Ints, Ints, Ints]:
    """The cells, the rows in their order, and then the row and the column of each one's cell."""
    across, up = Spacing.of(x, origin), Spacing.of(y, origin)
    column, row = across.places(x).astype(int), up.cells - 1 - up.places(y).astype(int)
    order = np.lexsort([column, row])
    column, row = column[order], row[order]
    if ((np.diff(column) == 0) & (np.diff(row) == 0)).any():
        raise InputError(f"{origin} has several rows for one cell, but a raster has one")
    if across.cells * up.cells > 200 * len(x):  # as scattered points with round coordinates have
        raise InputError(f"the rows of {origin} are scattered, and do not fill a grid")
    return cells_of(across, up), order, row, column
