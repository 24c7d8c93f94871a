"""What a column holds, judged by its first cells."""

import re
from typing import Literal

import polars as pl

from patchkrig.inputs.clocks import CLOCK
from patchkrig.tables.dates import DATE_LIKE, OTHER_DATES, DateReader
from patchkrig.tables.numbers import NUMBER_LIKE, is_missing
from patchkrig.tables.table import Table, clock_text
from patchkrig.tables.units import have_units

Content = Literal["numbers", "times", "numbers with a unit", "dates as text", "text", "nothing"]

_COMPACT_DATE = r"^(1[89]|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d$"


def content(table: Table, name: str) -> Content:
    """What most cells hold. Only plain numbers and times are inputs without being named."""
    column = table.sample[name]
    if column.dtype in (pl.Date, pl.Datetime):
        return "times"
    if not column.dtype.is_numeric() and column.dtype not in (pl.String, pl.Categorical):
        return "nothing" if column.dtype == pl.Null else "text"
    cells = _filled(column.cast(pl.String).str.strip_chars())
    if cells.is_empty():
        return "nothing"
    dated = cells.str.contains(DATE_LIKE)
    if table.options.date_format:
        dated |= DateReader(table.options.date_format).parse(cells).is_not_null()
    elif re.search("date|day|time|datum", name, re.IGNORECASE):
        dated |= cells.str.contains(_COMPACT_DATE).all()
    if _most(dated):
        return "times"
    if _most(cells.str.contains(NUMBER_LIKE)):
        return "numbers"
    if _most(cells.str.contains(OTHER_DATES)):
        return "dates as text"
    return "numbers with a unit" if have_units(cells) else "text"


def holds_times(table: Table, name: str) -> bool:
    """Whether an input is read as times."""
    return content(table, name) in ("times", "dates as text")


def holds_clocks(table: Table, name: str) -> bool:
    """Whether most cells are times of day."""
    column = table.sample[name]
    if column.dtype not in (pl.String, pl.Categorical, pl.Time, pl.Datetime, pl.Duration):
        return False
    cells = _filled(clock_text(column))
    return not cells.is_empty() and _most(cells.str.contains(CLOCK.pattern))


def holds_whole_days(table: Table, name: str) -> bool:
    """Whether a column of times has no time of day but midnight."""
    cells = table.sample[name].cast(pl.String)
    return not cells.str.contains(r"[ T]0*[1-9]\d*:|:0*[1-9]|T0*[1-9]|^\d{10}").any()


def _filled(cells: pl.Series) -> pl.Series:
    return cells.filter(~is_missing(cells))


def _most(holds: pl.Series) -> bool:
    return bool(2 * holds.sum() >= len(holds))
