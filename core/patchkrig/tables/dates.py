"""Dates and times in text cells, as epoch milliseconds.

Each spelling is rewritten as ISO 8601, and only that is parsed.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import pairwise

import polars as pl

from patchkrig.errors import warn
from patchkrig.inputs.times import milliseconds, parse_time

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?i:{'|'.join(_MONTHS)})[a-zA-Z]*\.?"

# Whatever is meant as a date, whether or not it can be read safely.
DATE_LIKE = (
    r"^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2}|\d{4}-[01]\d|\d{8}T\d+Z?"
    rf"|\d\d?[ -]{_MONTH}[ -]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})($|[Tt ,+])"
)

# Spellings that are read only in a column that is named as an input.
OTHER_DATES = (
    rf"^({_MONTH}[ /-]'?(\d\d){{1,2}}$|[01]?\d[/-][12]\d{{3}}$|[12]\d{{3}}/[01]?\d$"
    rf"|\d\d?\.?[ /]?{_MONTH}[ /]?(\d\d){{1,2}}\b|\d{{4}}[ -]{_MONTH}[ -]\d\d?\b)"
)

_SHORT_YEAR = r"^(\d\d?)[-/.](\d\d?)[-/.](\d\d)(?:$|[ ,T])"
_MONTH_AND_SHORT_YEAR = rf"^({_MONTH})[ /-]'?(\d\d)$"
_FIRST_YEAR = 1940  # of the hundred that two digits stand for
_AGREED_YEARS = range(1969, 2030)  # which POSIX and Excel read alike

_YEAR_LAST = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4})\b"
_CLOCK = re.compile(r",? +(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) *(?:([AP])M)? *", re.IGNORECASE)

# The usual ISO 8601 forms, which polars parses in bulk.
_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(\.\d{1,6})?"
_COMMON = (
    (r"\d{4}-\d\d-\d\d", "%Y-%m-%d"),
    (_TIME, "%Y-%m-%dT%H:%M:%S%.f"),
    (_TIME + r"(Z|[-+]\d\d:\d\d)", "%Y-%m-%dT%H:%M:%S%.f%#z"),
)


class DateReader:
    """Reads one column, and remembers the order of day, month and year that its dates show."""

    def __init__(self, date_format: str | None) -> None:
        self._format = date_format
        self._day_first: bool | None = None
        self._short_order: str | None = None  # as "dmy", among three fields of two digits
        self._months_have_years: bool | None = None  # whether Jan-20 is in 2020, or on the 20th
        self._told_century = False

    def parse(self, cells: pl.Series) -> pl.Series:
        """Float64, and null for a cell that is not surely a time."""
        cells = cells.str.strip_chars()
        values = pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)
        for pattern, layout in () if self._format else _COMMON:
            if (fitting := cells.str.contains(f"^{pattern}$").fill_null(False)).any():
                iso = cells.str.replace(" ", "T", literal=True)
                times = iso.str.to_datetime(layout, time_unit="us", strict=False)
                values = epoch(times).zip_with(fitting, values)
        rest = cells.filter(values.is_null()).drop_nulls().unique(maintain_order=True)
        if rest.is_empty():
            return values
        self._learn_order(rest)
        parsed = pl.Series([self._one(cell) for cell in rest], dtype=pl.Float64)
        return values.fill_null(cells.replace_strict(rest, parsed, default=None))

    def why_not(self, cell: str) -> str:
        """What is wrong with a cell that `parse` left out, and what to do."""
        if self._format:
            return f"does not have the --date-format {self._format!r}"
        if re.match(_YEAR_LAST, cell) and self._day_first is None:
            doubt, example = "the day or the month may come first", "%d/%m/%Y"
        elif re.match(_SHORT_YEAR, cell) and self._short_order is None:
            doubt, example = "the day, the month or the year may come first", "%d/%m/%y"
        elif re.match(_MONTH_AND_SHORT_YEAR, cell) and not self._months_have_years:
            doubt, example = "the number may be a year or a day", "%b-%y"
        else:
            return "is not a time such as 2024-05-31T12:00:00Z. Correct it, or set --date-format"
        advice = f"Write dates as 2024-05-31, or set --date-format, such as {example!r}"
        return f"is ambiguous: {doubt}. {advice}"

    def _learn_order(self, cells: pl.Series) -> None:
        if self._day_first is None:
            first, second = (
                bool((cells.str.extract(_YEAR_LAST, group).cast(pl.Int8, strict=False) > 12).any())
                for group in (1, 2)
            )
            self._day_first = first if first != second else None
        if self._short_order is None and not self._format:
            self._short_order = _short_order(_matches(cells, _SHORT_YEAR))
        if self._months_have_years is None and (found := _matches(cells, _MONTH_AND_SHORT_YEAR)):
            self._months_have_years = _are_years(found)

    def _one(self, cell: str) -> float | None:
        try:
            if self._format:
                return milliseconds(datetime.strptime(cell, self._format))
            return parse_time(self._iso(cell))
        except (ValueError, re.error):
            return None

    def _iso(self, cell: str) -> str:
        if found := re.match(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", cell):
            year, month, day = found.groups()
        elif (found := re.match(_YEAR_LAST, cell)) and self._day_first is not None:
            day, month, year = found.groups() if self._day_first else found.group(2, 1, 3)
        elif (found := re.match(_SHORT_YEAR, cell)) and self._short_order:
            day, month, year = (found[self._short_order.index(field) + 1] for field in "dmy")
        elif found := re.match(rf"(\d{{4}})[ -]({_MONTH})[ -](\d\d?)", cell):
            year, month, day = found.groups()
        elif found := re.match(rf"(\d\d?)\.?[ /-]?({_MONTH})[ /-]?(\d{{4}}|\d\d)", cell):
            day, month, year = found.groups()
        elif found := re.match(rf"({_MONTH}) (\d\d?),? (\d{{4}})", cell):
            month, day, year = found.groups()
        elif found := re.fullmatch(rf"({_MONTH}|\d\d?)[ /-](\d{{4}})", cell):
            month, year, day = *found.groups(), "1"
        elif found := re.fullmatch(r"(\d{4})/(\d\d?)", cell):
            year, month, day = *found.groups(), "1"
        elif (found := re.match(_MONTH_AND_SHORT_YEAR, cell)) and self._months_have_years:
            month, year, day = *found.groups(), "1"
        else:
            return cell
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        clock = _iso_clock(cell[found.end(found.re.groups) :])
        return f"{self._with_century(year)}-{number:02}-{int(day):02}{clock}"

    def _with_century(self, year: str) -> str:
        if len(year) == 4:
            return year
        full = _full_year(int(year))
        if full not in _AGREED_YEARS and not self._told_century:
            self._told_century = True
            message = f"the year {year!r} is read as {full}. If that is wrong, write four digits."
            warn(message)
        return str(full)


def _full_year(two_digits: int) -> int:
    return _FIRST_YEAR + (two_digits - _FIRST_YEAR) % 100


def _matches(cells: pl.Series, pattern: str) -> list[re.Match[str]]:
    candidates = cells.filter(cells.str.contains(pattern))
    return [found for cell in candidates if (found := re.match(pattern, cell))]


def _short_order(cells: Sequence[re.Match[str]]) -> str | None:
    """The one order, of those in use, under which all these cells are dates.

    13/01/20 is nearly always a date under two. Then a far shorter span of time decides, with a
    warning: the wrong order scatters the days of one month over thirty years.
    """
    spans = {}
    triples = {tuple(map(int, cell.groups())) for cell in cells}
    for order in ("dmy", "mdy", "ymd") if triples else ():
        d, m, y = (order.index(field) for field in "dmy")
        with suppress(ValueError):
            dates = [date(_full_year(fields[y]), fields[m], fields[d]) for fields in triples]
            spans[order] = max(dates) - min(dates)
    if len(spans) == 1:
        return next(iter(spans))
    if set(spans) == {"dmy", "ymd"} and len(triples) >= 5:
        for order, other, first in (("dmy", "ymd", "day"), ("ymd", "dmy", "year")):
            if 5 * spans[order] < spans[other]:
                message = (
                    f"dates such as {cells[0].string[:40]!r} are read with the {first} first. "
                )
                warn(message + "If that is wrong, set --date-format.")
                return order
    return None


def _are_years(cells: Sequence[re.Match[str]]) -> bool:
    """Whether distinct cells such as Jan-20, in their order, are months and not days of no year."""
    numbers = {int(cell[2]) for cell in cells}
    if min(numbers) == 0 or max(numbers) > 31:
        return True
    steps_within_a_month = sum(a[1] == b[1] for a, b in pairwise(cells))
    return 2 * steps_within_a_month < len(cells) and not {1, 30} <= numbers


def _iso_clock(text: str) -> str:
    text = re.sub(r" ?(UTC|GMT)$", "Z", text)
    if not (found := _CLOCK.match(text)):
        return text if text == "" or text[0] in "Tt" else "?"
    hour = int(found[1])
    if found[3] and hour <= 12:
        hour = hour % 12 + 12 * (found[3].upper() == "P")
    return f"T{hour:02}{found[2]}{text[found.end() :]}"


def epoch(times: pl.Series) -> pl.Series:
    """A column of dates or datetimes as epoch milliseconds. Without a zone it is UTC."""
    micro = times.dt.epoch("us")
    return (micro // 1000).cast(pl.Float64) + (micro % 1000) / 1000
