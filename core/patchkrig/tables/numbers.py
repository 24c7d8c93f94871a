"""Numbers in text cells: decimal marks, digit groups and the words for a missing value."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.inputs.columns import CENSORED, WHY_CENSORED
from patchkrig.inputs.rows import RowError
from patchkrig.inputs.target import ANSWERS, BELOW, LIMIT_MARK
from patchkrig.tables.totals import LABEL

# Whatever is meant as a number, whether or not it can be read safely.
NUMBER_LIKE = r"^[-+−(]?[.,]?\d([\d.,'’]|\s\d{3})*([eEdD][-+−]?\d+)?[-)]?$"

MISSING = re.compile(
    r"(?i)^(|-+|[.?–—]|#?n[/.]?a\.?|<na>|[-+]?nan|nat|null|none|\\N"
    r"|#(div/0|value|num|ref|null)!|#name\?)$"
)
_LOOKALIKES = dict(zip("−－．，０１２３４５６７８９", "--.,0123456789", strict=True))
_DIGITS = {word: f"{answer:.0f}" for word, answer in ANSWERS.items()}
_EXPONENT = r"([eE][-+]?\d+)?"


def is_missing(cells: pl.Series) -> pl.Series:
    """Which of some unpadded cells are empty, or a word for a missing value."""
    return cells.str.contains(MISSING.pattern).fill_null(True)


def first_fault(column: pl.Series, suspect: pl.Series) -> int | None:
    """The first suspect row whose cell is not a word for a missing value."""
    if not suspect.any():
        return None
    rows = suspect.arg_true()
    faults = rows.filter(~is_missing(column.gather(rows).cast(pl.String).str.strip_chars()))
    return int(faults[0]) if len(faults) else None


def refuse_cells(column: pl.Series, suspect: pl.Series, why: Callable[[str], str]) -> None:
    """Refuse the first suspect cell that is not missing, saying `why`."""
    if (row := first_fault(column, suspect)) is not None:
        cell = str(column[row]).strip()
        raise RowError([row], f"{cell[:40]!r} in {column.name!r} {why(cell)}")


def decimal_mark(sample: pl.DataFrame, separator: str) -> str:
    """The mark that more cells prove. 1,234 proves nothing, but between semicolons it hints."""
    columns = [column.str.strip_chars() for column in sample if column.dtype == pl.String]
    if not columns:
        return "."
    cells = pl.concat(columns).str.replace(LIMIT_MARK, "")
    if proven := proven_mark(cells):
        return proven
    commas, points = (cells.str.contains(_doubtful(mark)).any() for mark in ",.")
    return "," if separator == ";" and commas and not points else "."


def proven_mark(cells: pl.Series) -> str | None:
    """The decimal mark that more of these cells prove, if any does."""
    proofs = {}
    for mark, other in (".,", ",."):
        marked = cells.filter(cells.str.contains(mark, literal=True))
        marked = marked.filter(
            marked.str.contains(rf"^[-+−]?[\d\s{other}]*[{mark}]\d+{_EXPONENT}$")
        )
        proofs[mark] = int((~marked.str.contains(_doubtful(mark))).sum())
    if not any(proofs.values()):
        return None
    return "," if proofs[","] > proofs["."] else "."


def parse_numbers(cells: pl.Series, mark: str, *, certain: bool) -> pl.Series:
    """Float64, and null for a cell that is not surely a number under this decimal mark.

    Only if the mark is `certain` is the other one, on its own, taken to separate thousands.
    """
    if mark == "." and not (plain := cells.cast(pl.Float64, strict=False)).has_nulls():
        return plain
    other = "," if mark == "." else "."
    cell = pl.first()
    group = rf"[{other}\s'’]"
    grouped = cell.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?$")
    if not certain:
        grouped &= ~cell.str.contains(_doubtful(other))
    return (
        cells.to_frame("cell")
        .select(cell.str.strip_chars().str.replace_many(_LOOKALIKES))
        .select(cell.str.replace(r"^([\d.,]+)-$", "-${1}"))  # as accounting programs write it
        .select(cell.str.replace(r"[dD]([-+]\d+)$", "e${1}"))  # Fortran's exponent
        .select(pl.when(grouped).then(cell.str.replace_all(group, "")).otherwise(cell))
        .select(pl.when(~cell.str.contains(other, literal=True)).then(cell))
        .select(cell.str.replace(mark, ".", literal=True).cast(pl.Float64, strict=False))
        .to_series()
    )


def without_words(cells: pl.Series) -> tuple[pl.Series, Floats]:
    """A target's cells with digits for yes and no and with bare limits, and the limits' sides."""
    answers = cells.str.strip_chars().str.to_lowercase().replace_strict(_DIGITS, default=None)
    has_limit = cells.str.contains(LIMIT_MARK + r"[-+−]?[.,]?\d").fill_null(False)
    sides = (
        np.where(cells.str.contains(f"[{BELOW}]").fill_null(False), -1.0, 1.0)
        * has_limit.to_numpy()
    )
    bare = cells.str.replace(LIMIT_MARK, "").zip_with(has_limit, cells)
    return answers.zip_with(answers.is_not_null(), bare).alias(cells.name), sides + 0.0


def why_not_a_number(cell: str, mark: str) -> str:
    """What is wrong with a cell that `parse_numbers` left out, and what to do."""
    other = "," if mark == "." else "."
    if CENSORED.fullmatch(cell):
        return WHY_CENSORED
    if LABEL.search(cell):
        return "is not a number, and looks like the label of a row of totals. Remove the row"
    if re.match(_doubtful(other), cell):
        return f"is ambiguous: {other!r} may mark decimals or thousands. Set --decimal"
    if other in cell and re.match(NUMBER_LIKE, cell):
        return f"is not a number with the decimal mark {mark!r}. Correct it, or set --decimal"
    return "is not a number. Correct it, empty the cell or remove the row, or name it in --nodata"


def _doubtful(mark: str) -> str:
    return rf"^[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"
