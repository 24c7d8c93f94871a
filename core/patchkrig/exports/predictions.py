"""A table of query points with its predictions beside it, batch by batch."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.errors import warn
from patchkrig.exports.echo import Echo
from patchkrig.inputs.schema import RESULTS, labels
from patchkrig.outputs import Outputs
from patchkrig.tables import InputColumns, Table

if TYPE_CHECKING:
    from patchkrig.model import Model


def predicted_rows(
    model: "Model", table: Table, outputs: Outputs, *, typed: bool
) -> Iterator[pl.DataFrame]:
    """The columns given, then the outputs. A row that lacks an input has empty outputs.

    With `typed`, inputs read from text become numbers and times, for a format that has types.
    """
    inputs = InputColumns.find(model.schema, table)
    echo = Echo(table.decimal, numeric=[name for name, time in inputs.is_time.items() if not time])
    sizes = [column for column in inputs.columns.values() if column.is_size]  # empty is not 1
    needed = [not column.may_be_null or column in sizes for column in model.schema.inputs]
    total = incomplete = outside = 0
    for batch in table:
        values = inputs.read(table, batch)
        with table.naming_rows(batch.places):
            X = inputs.matrix(values)
        complete = ~np.isnan(X[:, needed]).any(axis=1)
        with table.naming_rows(batch.places[complete]):
            p = model.predict(X[complete], variance=outputs.need_variance)
        results = pl.DataFrame(outputs.of(p))
        if not complete.all():
            source = pl.Series(complete.cumsum() - 1).scatter(np.flatnonzero(~complete), None)
            results = results.select(pl.all().gather(source))

        given = pl.DataFrame(
            _typed(column, values[column.name], inputs.is_time[column.name])
            if typed and column.name in inputs.is_time
            else echo.tidy(column)
            for column in batch.frame
        )
        given.columns = list(labels(table.names, [*RESULTS, *outputs.names]))
        yield given.hstack(results)
        total += len(X)
        incomplete += int((~complete).sum())
        outside += int(p.outside.sum())

    if incomplete:
        message = f"{incomplete:,} of {total:,} rows lack an input, and have empty results."
        warn(message, UserWarning)
    if outside and "outside" not in outputs.names:
        unfamiliar = ", or have an unseen label" * bool(inputs.labels)
        message = f"{outside:,} of {total:,} points are far from all data{unfamiliar}. "
        warn(message + "To mark them, add 'outside' to --outputs.", UserWarning)


def _typed(column: pl.Series, values: Floats, time: bool) -> pl.Series:
    if column.dtype != pl.String:
        return column
    numbers = pl.Series(column.name, values, nan_to_null=True)
    if time:
        return (numbers * 1000).round().cast(pl.Int64).cast(pl.Datetime("us", "UTC"))
    return numbers
