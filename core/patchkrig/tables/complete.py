"""Reading a table of observations to its end, and keeping the rows that have every value."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError, warn
from patchkrig.inputs.names import listing
from patchkrig.inputs.rows import name_rows
from patchkrig.inputs.target import joined_sides, read_sides
from patchkrig.tables.table import Table
from patchkrig.tables.totals import labelled_totals

_LABEL_COLUMNS = 3  # a total's label stands among a table's first columns
_LAST_ROWS = 100  # searched in each batch, once the whole of the first has shown no subtotals


@dataclass(frozen=True)
class CompleteRows:
    """Columns of numbers, with times and times of day in milliseconds."""

    columns: dict[str, Floats]
    labels: dict[str, NDArray[np.object_]]  # columns of text
    places: Ints  # of each row in the file
    sides: Floats | None  # of the target, if some of its cells are limits

    def censored(self, column: str | None) -> Floats | None:
        """The sides that the target's cells mark, with those of a column among the labels."""
        given = None if column is None else read_sides(column, self.labels[column])
        return joined_sides(self.sides, given)


def complete_rows(
    table: Table,
    is_time: Mapping[str, bool],
    clocks: Sequence[str] = (),
    *,
    target: str | None = None,
    labels: Sequence[str] = (),
    may_lack: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> CompleteRows:
    """Read some columns to the end, dropping each row that lacks a value in one of them.

    Parameters
    ----------
    table : Table
    is_time : mapping of str to bool
        The columns of numbers (False) and of times (True).
    clocks : sequence of str
        The columns of times of day.
    target : str, optional
        One of the numbers, which may also hold yes and no, and limits.
    labels : sequence of str
        The columns to read as text.
    may_lack : sequence of str
        The columns in which a gap is kept, and costs no row.
    optional : sequence of str
        The inputs that `inputs` could leave out, for advice if they cost most of the rows.
    """
    # These grow in place, where joining pieces at the end would hold every value twice.
    columns, places = {name: array("d") for name in [*is_time, *clocks]}, array("q")
    texts: dict[str, list[NDArray[np.object_]]] = {name: [] for name in labels}
    gaps, total = dict.fromkeys([*columns, *labels], 0), 0
    captions = [name for name in table.names[:_LABEL_COLUMNS] if name not in columns]
    captions = [name for name in captions if table.sample[name].dtype == pl.String]
    totals: dict[int, str] = {}
    sides = array("b")
    for batch in table:
        values = {
            n: table.values(batch, n, time=time) for n, time in is_time.items() if n != target
        }
        marks = np.zeros(len(batch.places))
        if target is not None:
            values[target], marks = table.targets(batch, target)
        values |= {name: table.clock_values(batch, name) for name in clocks}
        complete = np.ones(len(batch.places), dtype=bool)
        cells = {name: table.labels(batch, name) for name in labels}
        lacking = {name: np.isnan(column) for name, column in values.items()}
        lacking |= {name: ~column.astype(bool) for name, column in cells.items()}
        for name in (name for name in lacking if name not in may_lack):
            gaps[name] += int(np.count_nonzero(lacking[name]))
            complete &= ~lacking[name]
        kept = slice(None) if complete.all() else complete
        for name, column in values.items():
            columns[name].frombytes(column[kept].tobytes())
        for name, text in cells.items():
            texts[name].append(text[kept])
        sides.frombytes(marks[kept].astype(np.int8).tobytes())
        places.frombytes(batch.places[kept].tobytes())
        total += len(complete)
        first = 0 if total <= len(complete) or totals else max(len(complete) - _LAST_ROWS, 0)
        for name in captions:
            words = batch.frame[name][first:]
            for row in np.flatnonzero(labelled_totals(words).to_numpy() & complete[first:]):
                totals[int(batch.places[first + row])] = words[int(row)].strip()
    _tell_gaps(table, gaps, len(places), total, optional)
    if totals:
        with table.naming_rows(np.array(sorted(totals))):
            where, found = name_rows(range(len(totals))), listing(sorted(set(totals.values())), 3)
        message = f"{where}: {found} looks like a row of totals or averages, and is read as an "
        warn(message + "observation. If it is none, remove the row.")
    return CompleteRows(
        {name: np.asarray(column) for name, column in columns.items()},
        {name: np.concatenate(parts) for name, parts in texts.items()},
        np.asarray(places),
        np.asarray(sides, np.float64) if np.any(sides) else None,
    )


def _tell_gaps(
    table: Table, gaps: Mapping[str, int], kept: int, total: int, optional: Sequence[str]
) -> None:
    if not total:
        raise InputError("the table has no rows")
    if kept == total:
        return
    counts = ", ".join(f"{count:,} in {name!r}" for name, count in gaps.items() if count)
    advice = _about_sparse(gaps, kept, total, optional)
    if not kept:
        raise InputError(f"every row lacks a value: {counts}.{advice}")
    rows = "cells" if table.unit == "cell" else "rows"
    message = f"dropped {total - kept:,} of {total:,} {rows} with missing values: {counts}."
    warn(message + advice)


def _about_sparse(gaps: Mapping[str, int], kept: int, total: int, optional: Sequence[str]) -> str:
    """Advice where the optional columns, and not the others, cost over a quarter of the rows."""
    unavoidable = max((count for name, count in gaps.items() if name not in optional), default=0)
    lost = total - unavoidable - kept
    sparse = [name for name in optional if gaps[name] > unavoidable + lost / (4 * len(optional))]
    if 4 * lost <= total - unavoidable or not sparse:
        return ""
    full = [name for name in optional if name not in sparse]
    example = f", as inputs={full!r}" if full else " with inputs=…"
    return f" To keep more rows, leave out {listing(sparse)}{example}."
