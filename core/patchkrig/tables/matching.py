"""Reading the columns that a fitted model takes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.clocks import add_clocks
from patchkrig.inputs.georeference import transformer
from patchkrig.inputs.names import EASTING, NORTHING, fold, position
from patchkrig.inputs.schema import default_names
from patchkrig.tables.batch import Batch, ReadOptions
from patchkrig.tables.complete import complete_rows
from patchkrig.tables.opening import open_table
from patchkrig.tables.table import Table


@contextmanager
def open_for(
    schema: Schema, source: Any, options: ReadOptions, target: str | None = None
) -> Iterator[Table]:
    """Open a table for a model. Its points, if it has any, take the model's axes and system."""
    wanted = [*(column.name for column in schema.required), *([target] if target else [])]
    axes = [axis.name for axis in schema.axes] if _is_map(schema) else None
    with open_table(source, wanted, options, target=target, axes=axes) as table:
        if table.wkt is not None and not {*map(fold, table.added)} & {*map(fold, wanted)}:
            table.forget_points()
        found = table.geometry.crs if table.geometry and table.added else None
        if found and schema.map_crs:
            to_degrees = schema.axes == schema.degrees
            table.move_points(
                transformer(found, schema.map_crs, "the file's points", to_degrees=to_degrees)
            )
        yield table


def _is_map(schema: Schema) -> bool:
    if len(schema.axes) < 2:
        return False
    x, y = (fold(axis.name) for axis in schema.axes)
    named = EASTING.fullmatch(x) and NORTHING.fullmatch(y)
    return bool(schema.map_crs or schema.raster or named or schema.names == default_names(2))


@dataclass(frozen=True)
class InputColumns:
    """Where a model's inputs are in a table."""

    schema: Schema
    columns: dict[str, Input]  # by their names in the table, without any that is left out
    clocks: dict[str, str]  # for a column of dates, that of its times of day

    @classmethod
    def find(cls, schema: Schema, table: Table, besides: Sequence[str] = ()) -> "InputColumns":
        """Match the inputs to the columns, `besides` some, by name."""
        others = [name for name in table.names if name not in besides]
        places = zip(schema.positions(others), schema.inputs, strict=True)
        columns = {others[j]: column for j, column in places if j is not None}
        folded = {fold(name): name for name in others}
        clocks = {
            name: folded[fold(clock)]
            for name, column in columns.items()
            if (clock := schema.clocks.get(column.name)) and fold(clock) in folded
        }
        return cls(schema, columns, clocks)

    @property
    def is_time(self) -> dict[str, bool]:
        """For each column that is not of labels."""
        return {name: c.kind == "time" for name, c in self.columns.items() if c.kind != "label"}

    @property
    def labels(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.kind == "label"]

    def read(self, table: Table, batch: Batch) -> dict[str, NDArray[Any]]:
        """The inputs and the times of day of one batch, by column. A gap is NaN or None."""
        values: dict[str, NDArray[Any]] = {name: table.labels(batch, name) for name in self.labels}
        values |= {
            name: table.values(batch, name, time=time) for name, time in self.is_time.items()
        }
        return values | {name: table.clock_values(batch, name) for name in self.clocks.values()}

    def matrix(self, values: Mapping[str, NDArray[Any]]) -> Floats:
        """(rows, inputs), from the columns that were read, with NaN for a gap."""
        joined = {d: add_clocks(values[d], values[c], c) for d, c in self.clocks.items()}
        joined |= {n: replace(self.columns[n], gaps=True).read(values[n]) for n in self.labels}
        own = {column.name: joined.get(name, values[name]) for name, column in self.columns.items()}
        absent = np.full(len(next(iter(own.values()))), np.nan)
        return np.column_stack([own.get(name, absent) for name in self.schema.names])


@dataclass(frozen=True)
class ObservedRows:
    """A table's rows that lack no value that is needed."""

    X: Floats  # (rows, inputs)
    y: Floats
    sd: Floats | None
    censored: Floats | None
    places: Ints  # of each row in the file


def read_observed(
    schema: Schema, table: Table, target: str, sd: str | None = None, censored: str | None = None
) -> ObservedRows:
    """Read a model's inputs and its target, with any columns of known errors and of limits."""

    def find(name: str | None) -> list[str]:
        return [] if name is None else [table.names[position(name, table.names)]]

    [target], errors, flags = find(target), find(sd), find(censored)
    inputs = InputColumns.find(schema, table, besides=[target, *errors, *flags])
    may_lack = [n for n, column in inputs.columns.items() if column.gaps or column.raster]
    rows = complete_rows(
        table,
        inputs.is_time | dict.fromkeys([target, *errors], False),
        list(inputs.clocks.values()),
        target=target,
        labels=[*inputs.labels, *flags],
        may_lack=[*may_lack, *flags],
    )
    with table.naming_rows(rows.places):
        X, sides = inputs.matrix(rows.columns | rows.labels), rows.censored(next(iter(flags), None))
    known = rows.columns[errors[0]] if errors else None
    return ObservedRows(X, rows.columns[target], known, sides, rows.places)
