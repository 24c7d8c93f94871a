"""A column of numbers, perhaps with a unit in each cell: 57% is 57, and $5.72 is 5.72."""

import polars as pl

from patchkrig.tables.numbers import (
    NUMBER_LIKE,
    first_fault,
    parse_numbers,
    proven_mark,
    refuse_cells,
    why_not_a_number,
)

_CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
# A list, since other letters may change the value, as the W of 93.5W or the k of 5k does.
_MEASURE = (
    r"[%％‰]|[°º]\s?[CF]?|[℃℉K]|[mck]?m|ft|pp[mbt]|[µμumk]?g(?:/(?:t|kg|[lL]|m[3³]))?"
    r"|[hk]?Pa|mbar|m/s|km/h|dBm?|nT|mGal|[kMG]?Wh?"
)
_WITH_UNIT = (
    rf"^(?P<sign>[-+−]?)(?P<before>{_CURRENCY})?\s?(?P<number>[-+−]?[.,]?\d(?:[\d.,'’\s]*\d)?)"
    rf"\s?(?P<after>{_CURRENCY}|{_MEASURE})?$"
)


class NumberReader:
    """Reads one column of text, and remembers its unit, which every cell must share.

    The table's decimal `mark` was `given` by the user or found. If it is `certain`, the other mark
    separates thousands.
    """

    def __init__(self, mark: str, *, given: bool, certain: bool) -> None:
        self._mark, self._settled, self._certain = mark, given, certain
        self._unit: str | None = None  # "" once plain numbers have been read

    def parse(self, column: pl.Series) -> pl.Series:
        """Float64, and null for a missing cell. Any other bad cell is refused."""
        if not self._unit:
            parsed = parse_numbers(column, self._mark, certain=self._certain)
            if first_fault(column, parsed.is_null()) is None:
                self._unit = "" if parsed.null_count() < len(parsed) else self._unit
                return parsed
        bare, units = split_units(column)
        if self._unit is None:
            self._learn_unit(bare, units)
        parsed = parse_numbers(bare, self._mark, certain=self._certain)
        refuse_cells(column, parsed.is_null(), self._why_not)
        # 0.57 beside 57% may be a share or a percentage. Only 0 is the same in both.
        other_unit = (units.fill_null("") != self._unit) & (parsed != 0) & parsed.is_not_nan()
        usual = f"the unit {self._unit!r}" if self._unit else "no unit"
        why = f"differs from other cells, which have {usual}. Give the whole column one unit"
        refuse_cells(column, other_unit.fill_null(False), lambda cell: why)
        return parsed

    def _learn_unit(self, bare: pl.Series, units: pl.Series) -> None:
        found = units.filter(bare.str.contains(NUMBER_LIKE)).fill_null("")
        self._unit = str(found.mode().max() or "")
        if self._unit and not self._settled:  # such cells had no say in the table's mark
            self._mark = proven_mark(bare) or self._mark
        if self._unit in ("$", "£", "¥") and self._mark == ".":
            self._certain = True  # $1,234 has one reading

    def _why_not(self, cell: str) -> str:
        return why_not_a_number(split_units(pl.Series([cell]))[0][0], self._mark)


def split_units(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Each cell without its unit, and that unit, which is null where there is none."""
    cells = cells.str.strip_chars()
    parts = cells.str.extract_groups(_WITH_UNIT).struct.unnest()
    unit = parts["before"].fill_null("") + parts["after"].fill_null("")
    has_unit = (unit != "") & (unit != "W")  # west, more often than watts
    bare = (parts["sign"] + parts["number"]).zip_with(has_unit, cells)
    return bare.alias(cells.name), unit.set(~has_unit, None)


def have_units(cells: pl.Series) -> bool:
    """Whether most of these cells are numbers with a unit."""
    bare, units = split_units(cells)
    return bool(2 * (units.is_not_null() & bare.str.contains(NUMBER_LIKE)).sum() >= len(cells))
