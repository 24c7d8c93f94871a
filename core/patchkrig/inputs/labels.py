"""Labels, and the codes that stand for them in a matrix of inputs.

Level i has the code (i + 1) · 2⁸⁰. No label that is a number is so large, so a code is never taken
for one, and a matrix can be read again without changing. A gap is NaN.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError
from patchkrig.inputs.columns import is_missing
from patchkrig.inputs.names import fold

MAX_LEVELS = 200_000
_LONGEST = 1_000  # characters of one label
_UNIT = 2.0**80
UNSEEN = -_UNIT
_GAPS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null")
_WHOLE = re.compile(r"(-?\d+)\.0*")
_DECIMAL = re.compile(r"\s*[-+]?\d*\.\d*[1-9]\d*\s*")


def spelling(cell: Any) -> str | None:
    """A cell's label as text, or None for a gap. The numbers 2 and 2.0 are both the label 2."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        text = cell.strip().encode(errors="replace").decode()  # JSON holds no lone surrogate
        whole = _WHOLE.fullmatch(text)
        return None if text.casefold() in _GAPS else whole[1] if whole else text
    if is_missing(cell):
        return None
    if isinstance(cell, bool | np.bool_):
        return "true" if cell else "false"
    if isinstance(cell, Integral):
        return str(cell)
    return spelling(repr(float(cell)) if isinstance(cell, Real | Decimal) else str(cell))


def holds_text(column: NDArray[Any]) -> bool:
    """Whether some cells are text. Measurements such as 12.5 are not labels, even as text."""
    if column.dtype.kind != "O" or not any(isinstance(cell, str) for cell in column.flat):
        return False
    first = column.ravel()[:1_000]
    return 2 * sum(bool(_DECIMAL.fullmatch(str(cell))) for cell in first) < len(first)


def find_levels(column: NDArray[Any], name: str) -> tuple[str, ...]:
    """The distinct labels, whatever their case and padding, in sorted order."""
    spellings: set[str | None] = set()

    def note(cell: Any) -> float:
        spellings.add(spelling(cell))
        return 0.0

    _each(note, column, name)
    texts = sorted(filter(None, spellings), reverse=True)
    if (longest := max(map(len, texts), default=0)) > _LONGEST:
        raise InputError(
            f"a label in {name!r} has {longest:,} characters, over the limit of {_LONGEST:,}"
        )
    levels = {fold(text): text for text in texts}
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"{name!r} has {len(levels):,} different labels, over the limit of {MAX_LEVELS:,}: "
            "group them, or leave the column out"
        )
    return tuple(levels[key] for key in sorted(levels))


def code_book(levels: Sequence[str]) -> dict[str, float]:
    """The code of each folded label. The label 007 also answers to 7, as a number would give it."""
    book = {fold(level): (i + 1) * _UNIT for i, level in enumerate(levels)}
    return {key.lstrip("0") or "0": code for key, code in book.items() if key.isdigit()} | book


def code_of(cell: Any, book: Mapping[str, float]) -> float:
    """That of one label, or of a code."""
    if isinstance(cell, float) and abs(cell) >= _UNIT:
        return cell
    if (text := spelling(cell)) is None:
        return np.nan
    unpadded = book.get(text.lstrip("0") or "0", UNSEEN) if text.isdigit() else UNSEEN
    return book.get(fold(text), unpadded)


def codes_of(column: NDArray[Any], name: str, book: Mapping[str, float]) -> Floats:
    """Those of a column of labels, or of codes."""
    if column.dtype == np.float64 and column.ndim == 1 and not (np.abs(column) < _UNIT).any():
        return column
    return _each(lambda cell: code_of(cell, book), column, name)


def level_numbers(codes: Floats, count: int) -> Ints:
    """Each code's place among `count` levels. A gap is `count`, and an unseen label one more."""
    numbers = codes / _UNIT - 1
    numbers[(numbers < 0) | (numbers >= count)] = count + 1
    numbers[np.isnan(numbers)] = count
    return numbers.astype(np.int64)


def _each(function: Callable[[Any], float], column: NDArray[Any], name: str) -> Floats:
    """A function of each cell, which is called once for each distinct one."""
    if column.ndim != 1:
        raise InputError(f"{name!r} must be one value a row, but has the shape {column.shape}")
    if column.dtype.kind != "O":
        distinct, places = np.unique(column, return_inverse=True)
        return np.array([function(cell) for cell in distinct.tolist()], np.float64)[places]
    try:
        return np.fromiter(map(cache(function), column), np.float64, len(column))
    except TypeError:  # which a cell that cannot be hashed gives
        raise InputError(f"{name!r} must hold labels, but a cell is a list or an object") from None
