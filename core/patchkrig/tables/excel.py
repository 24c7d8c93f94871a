"""A workbook's sheet, as one batch."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from patchkrig.errors import InputError, require, warn
from patchkrig.inputs.names import listing
from patchkrig.tables.batch import Batch, damaged
from patchkrig.tables.header import ROWS_SEARCHED, Header, find_header


def read_excel(content: bytes, sheet: str | None, wanted: Sequence[str]) -> Iterator[Batch]:
    """The sheet asked for, or else the one that has the `wanted` columns."""
    fastexcel = require("fastexcel", "tables", "Reading Excel")
    try:
        book = fastexcel.read_excel(content)
        sheet, header = _find_sheet(book, sheet, wanted)
        below = {"header_row": None, "skip_rows": header.first_row, "schema_sample_rows": None}
        frame = book.load_sheet(sheet, **below).to_polars()
        exact = book.load_sheet(sheet, **below, dtypes="float").to_polars()
    except fastexcel.FastExcelError as error:
        raise damaged("workbook", error) from None
    names = header.names()
    frame = pl.DataFrame(
        _undated(_unrounded(frame[:, j], exact[:, j])).alias(name) for j, name in enumerate(names)
    )
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    yield Batch(frame.filter(filled), np.flatnonzero(filled.to_numpy()) + header.first_row + 1)


def _find_sheet(book: Any, sheet: str | None, wanted: Sequence[str]) -> tuple[str, Header]:
    """The sheet asked for, or else the first of those with most of the wanted columns."""
    if sheet is not None and sheet not in book.sheet_names:
        raise InputError(f"there is no sheet {sheet!r}; found {listing(book.sheet_names)}")
    headers = {}
    for name in book.sheet_names if sheet is None else [sheet]:
        top = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
        records = [[cell or "" for cell in row] for row in top.head(ROWS_SEARCHED).rows()]
        if header := find_header(records, wanted):
            headers[name] = header
    if not headers:
        raise InputError("the table is empty")
    best = max(headers, key=lambda name: headers[name].matches)
    if len(headers) > 1:
        message = f"read the sheet {best!r} of {listing(list(headers))}; --sheet names another."
        warn(message)
    return best, headers[best]


def _undated(column: pl.Series) -> pl.Series:
    """A column of bare times of day comes with Excel's day 0, which is in 1899."""
    if column.dtype != pl.Datetime or not (column.dt.year() == 1899).all():
        return column
    is_day_zero = (column.dt.ordinal_day() >= 364).all()
    return column.dt.round("1ms").dt.time() if is_day_zero and column.count() else column


def _unrounded(column: pl.Series, exact: pl.Series) -> pl.Series:
    """In a column that also holds text, the reader rounds numbers to nine decimals."""
    if column.dtype != pl.String:
        return column
    rounded = (column.cast(pl.Float64, strict=False) != exact).fill_null(False)
    return exact.cast(pl.String).zip_with(rounded, column)
