"""A fit's target, and what comes with each of its values: a limit, a known error or a size."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.inputs.columns import (
    as_array,
    is_missing,
    named_columns,
    numbers,
    refuse,
    series_name,
)
from patchkrig.inputs.names import fold, position
from patchkrig.inputs.rows import RowError
from patchkrig.inputs.schema import LARGEST

ANSWERS = {
    **dict.fromkeys(["yes", "y", "true", "t", "present"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "absent"], 0.0),
}
BELOW, ABOVE = "<≤＜", ">≥＞"
LIMIT_MARK = rf"^\s*[{BELOW}{ABOVE}]=?\s*"
_SIDES = {
    **{word: -answer for word, answer in ANSWERS.items() if word not in ("present", "absent")},
    **{mark + sign: -1.0 for mark in BELOW for sign in ("", "=")},
    **{mark + sign: 1.0 for mark in ABOVE for sign in ("", "=")},
    **{"": 0.0, "=": 0.0},
}


def read_target(y: Any, rows: int) -> tuple[str, Floats, Floats | None]:
    """Its name, its values, and the sides of any that are written as limits."""
    named = named_columns(y)
    if named is not None and len(named[0]) == 1:
        name, array = named[0][0].strip(), as_array(named[1][0])
    else:
        name, array = series_name(y, "y"), as_array(y)
    if array.ndim == 2 and array.shape[1] != 1:
        raise InputError(f"y has {array.shape[1]} columns; fit one model per target")
    if array.shape not in ((rows,), (rows, 1)):
        raise InputError(f"X has {rows} rows, but y has the shape {array.shape}")
    cells, sides = array.reshape(rows), None
    if cells.dtype.kind == "O":
        cells, sides = _from_text(cells)
    return name, bounded(numbers(cells, name), name).copy(), sides


def _from_text(cells: NDArray[Any]) -> tuple[NDArray[Any], Floats | None]:
    """Yes and no as 1 and 0, or limits as numbers. Other text is left for `numbers` to refuse."""
    words = {cell for cell in cells if isinstance(cell, str)}
    values: Mapping[str, float | str]
    sides = {w: _SIDES[mark[0].strip()] for w in words if (mark := re.match(LIMIT_MARK, w))}
    if sides:  # one such cell makes text of a whole column
        values = {word: _number(word) for word in words}
    else:
        values = {word: ANSWERS.get(fold(word), word) for word in words}

    def each(table: Mapping[str, Any], others: Any) -> NDArray[Any]:
        pairs = zip(cells, np.broadcast_to(others, len(cells)), strict=True)
        found = (
            table.get(cell, other) if isinstance(cell, str) else other for cell, other in pairs
        )
        return np.fromiter(found, object, len(cells))

    return each(values, cells), each(sides, 0.0).astype(np.float64) if sides else None


def _number(text: str) -> float | str:
    try:
        return float(re.sub(LIMIT_MARK, "", text))
    except ValueError:
        return text


def per_row(
    given: Any, keyword: str, columns: Mapping[str, NDArray[Any]], rows: int
) -> tuple[str, NDArray[Any]]:
    """The name and the cells of a keyword that is a column's name, an array or one value."""
    if isinstance(given, str):
        name = list(columns)[position(given, list(columns))]
        return name, columns[name]
    array = as_array(given)
    if array.shape not in ((), (rows,)):
        raise InputError(f"X has {rows} rows, but {keyword} has the shape {array.shape}")
    return keyword, np.broadcast_to(array, rows)


def read_errors(name: str, cells: NDArray[Any]) -> Floats:
    """Known standard errors."""
    sd = bounded(numbers(cells, name), name)
    refuse(sd < 0, sd, name, "a standard deviation cannot be negative")
    return sd.copy()


def read_sides(name: str, cells: NDArray[Any]) -> Floats:
    """A column of `censored` as −1, 0 and 1. An empty cell is 0."""
    if cells.dtype.kind == "b":
        return np.where(cells, -1.0, 0.0)
    rule = "it must be true or -1 below a limit, 1 above one, and else false or 0"
    if cells.dtype.kind == "O":
        sides = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                sides[row] = _side(cell)
            except (TypeError, ValueError):
                raise RowError([row], f"{name!r} is {cell!r:.40}, but {rule}") from None
    else:
        sides = np.nan_to_num(numbers(cells, name, gaps=True))
    refuse(~np.isin(sides, (-1, 0, 1)), sides, name, rule)
    return sides


def _side(cell: Any) -> float:
    if is_missing(cell):
        return 0.0
    if isinstance(cell, bool | np.bool_):
        return 0.0 - bool(cell)
    return _SIDES[fold(cell)] if isinstance(cell, str) and fold(cell) in _SIDES else float(cell)


def joined_sides(marked: Floats | None, given: Floats | None) -> Floats | None:
    """Those that the target itself marks, and those of `censored`."""
    if marked is None or given is None:
        return marked if given is None else given
    refuse(marked * given < 0, given, "censored", "the target's own mark says the opposite")
    return np.asarray(np.sign(marked + given))


def about_sides(sides: Floats, y: Floats) -> Iterator[str]:
    """A column of 0 and 1 often flags the values below a limit."""
    if sides.min() == 0 < sides.max() and np.median(y[sides > 0]) < np.median(y[sides == 0]):
        yield (
            "censored is 1 for rows whose values are low, but 1 means that the value lies above "
            "the one given. For a detection limit, use -1 or true"
        )


def bounded(values: Floats, name: str) -> Floats:
    """The same values, unless one is too large to fit."""
    rule = f"values beyond ±{LARGEST:g} cannot be fitted. Drop the row, or set --nodata"
    refuse((values > LARGEST) | (values < -LARGEST), values, name, rule)
    return values
