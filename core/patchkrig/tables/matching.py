"""Reading the columns that a fitted model takes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError
from patchkrig.inputs import Schema
from patchkrig.inputs.clocks import add_clocks
from patchkrig.inputs.georeference import has_gdal, reference_system
from patchkrig.inputs.names import EASTING, NORTHING, fold, position
from patchkrig.inputs.schema import default_names
from patchkrig.tables.batch import Batch, ReadOptions
from patchkrig.tables.complete import complete_rows
from patchkrig.tables.opening import open_table
from patchkrig.tables.table import Table


@contextmanager
def open_for(
    schema: Schema, path: Path, options: ReadOptions, target: str | None = None
) -> Iterator[Table]:
    """Open a table for a model. Its points, if it has any, take the names of the model's axes."""
    wanted = [*schema.names, *([target] if target else [])]
    axes = [axis.name for axis in schema.axes] if _is_map(schema) else None
    with open_table(path, wanted, options, target=target, axes=axes) as table:
        if table.wkt is not None and not {*map(fold, table.added)} & {*map(fold, wanted)}:
            table.forget_points()
        if table.geometry is not None and table.added:
            _check_crs(table.geometry.crs, schema.crs or _declared_degrees(schema))
        yield table


def _is_map(schema: Schema) -> bool:
    if len(schema.axes) < 2:
        return False
    x, y = (fold(axis.name) for axis in schema.axes)
    named = EASTING.fullmatch(x) and NORTHING.fullmatch(y)
    return bool(schema.map_crs or schema.raster or named or schema.names == default_names(2))


def _declared_degrees(schema: Schema) -> str | None:
    return "EPSG:4326" if schema.axes[0].kind == "longitude" else None


def _check_crs(found: str | None, expected: str | None) -> None:
    if found is None or expected is None or found == expected:
        return
    if has_gdal():
        theirs, ours = reference_system(found), reference_system(expected)
        # Degrees on two of today's datums differ by a metre or so.
        if theirs == ours or (theirs.is_geographic and ours.is_geographic):
            return
    raise InputError(
        f"the file's reference system is {found!r:.60}, but the model's is {expected!r:.60}. "
        "Nothing is reprojected, so save the file in the model's system"
    )


@dataclass(frozen=True)
class InputColumns:
    """Where a model's inputs are in a table."""

    is_time: dict[str, bool]  # by column, in the order of the inputs
    clocks: dict[str, str]  # for a column of dates, that of its times of day

    @classmethod
    def find(cls, schema: Schema, table: Table, besides: Sequence[str] = ()) -> "InputColumns":
        """Match the inputs to the columns, `besides` some, by name."""
        others = [name for name in table.names if name not in besides]
        columns = [others[j] for j in schema.positions(others)]
        folded = {fold(name): name for name in others}
        clocks = {
            columns[schema.names.index(date)]: folded[fold(clock)]
            for date, clock in schema.clocks.items()
            if fold(clock) in folded
        }
        is_time = {name: c.kind == "time" for name, c in zip(columns, schema.inputs, strict=True)}
        return cls(is_time, clocks)

    def read(self, table: Table, batch: Batch) -> dict[str, Floats]:
        """The inputs and the times of day of one batch, by column, with NaN for a missing cell."""
        values = {name: table.values(batch, name, time=time) for name, time in self.is_time.items()}
        return values | {name: table.clock_values(batch, name) for name in self.clocks.values()}

    def matrix(self, values: dict[str, Floats]) -> Floats:
        """(rows, inputs), from the columns that were read."""
        joined = {d: add_clocks(values[d], values[c], c) for d, c in self.clocks.items()}
        return np.column_stack([joined.get(name, values[name]) for name in self.is_time])


@dataclass(frozen=True)
class ObservedRows:
    """A table's rows that lack no value."""

    X: Floats  # (rows, inputs)
    y: Floats
    sd: Floats | None
    places: Ints  # of each row in the file


def read_observed(schema: Schema, table: Table, target: str, sd: str | None = None) -> ObservedRows:
    """Read a model's inputs, the column `target`, and the column `sd` of known errors."""
    target = table.names[position(target, table.names)]
    errors = [] if sd is None else [table.names[position(sd, table.names)]]
    inputs = InputColumns.find(schema, table, besides=[target, *errors])
    is_time = inputs.is_time | dict.fromkeys([target, *errors], False)
    rows = complete_rows(table, is_time, list(inputs.clocks.values()))
    with table.naming_rows(rows.places):
        X = inputs.matrix(rows.columns)
    return ObservedRows(
        X, rows.columns[target], rows.columns[errors[0]] if errors else None, rows.places
    )
