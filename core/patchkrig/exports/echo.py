"""The columns that `predict` passes through: as given, but unpadded and with decimal points."""

from collections.abc import Iterable

import polars as pl

_GROUPS = r"[.\s'’]"
_GROUPED = rf"^[-+−]?[1-9]\d{{0,2}}({_GROUPS}\d{{3}})+(,\d*)?$"
_WITH_COMMA = r"^([-+−]?\d*),(\d+([eE][-+]?\d+)?)$"
_WITH_POINT = r"^[-+−]?\d*\.\d+([eE][-+]?\d+)?$"


class Echo:
    """Keeps one convention for each whole column of a table whose decimal mark is `decimal`.

    Under decimal commas, 1.250 is 1250 beside 980,5 but may be anything beside 46.95 or alone. So
    the first batch with either mark decides whether a column is converted or left as it is. Those
    that are `numeric` were read as numbers, and are always converted.
    """

    def __init__(self, decimal: str, numeric: Iterable[str]) -> None:
        self._decimal = decimal
        self._converted = dict.fromkeys(numeric, True)

    def tidy(self, column: pl.Series) -> pl.Series:
        """One batch of a column."""
        if column.dtype != pl.String:
            return column
        cells = column.str.strip_chars()
        if self._decimal != "," or self._converted.get(column.name) is False:
            return cells
        grouped = cells.str.contains(_GROUPED).fill_null(False)
        plain = cells.str.replace_all(_GROUPS, "").zip_with(grouped, cells)
        if column.name not in self._converted:
            if plain.str.contains(_WITH_COMMA).any():
                self._converted[column.name] = not plain.str.contains(_WITH_POINT).any()
            elif cells.str.contains(_WITH_POINT).any():
                self._converted[column.name] = False
        if not self._converted.get(column.name):
            return cells
        return plain.str.replace(_WITH_COMMA, "${1}.${2}")
