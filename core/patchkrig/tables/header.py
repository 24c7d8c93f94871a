"""Finding the row of column names among titles, notes and data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from patchkrig.errors import InputError, warn
from patchkrig.inputs.names import fold, listing
from patchkrig.tables.batch import distinct_names
from patchkrig.tables.dates import DATE_LIKE
from patchkrig.tables.numbers import MISSING, NUMBER_LIKE

ROWS_SEARCHED = 500

_VALUE = re.compile(f"{NUMBER_LIKE}|{DATE_LIKE}|(?i:(SRID=\\d+;)?POINT[ ZM]*\\(.*\\)$)")
_NUMBER_FIRST = re.compile(r"\W*\d+(?![\d/])")  # but 1/s is a unit
_PURE_NUMBER = re.compile(r"1|1(\.0?)?[eE]-0?\d+|0\.0+1")
_FIELD_WIDTH = re.compile(r"\d+[sdn]")  # as in the RDB tables of the USGS
_MOST_UNIT_ROWS = 2  # a logger also says how each column was sampled

Record = list[str]


@dataclass(frozen=True)
class Header:
    """The likeliest header among a table's first records."""

    first_row: int  # the index of the record that follows it
    cells: Record | None  # None if the table has no header
    below: list[Record]
    matches: int  # how many of the wanted names it has
    fits: bool  # whether it is as wide as the data
    quality: float  # numbers and dates in a row of data, less a little for each other cell
    units: Record | None = None  # the first record between it and the data

    def merit(self) -> tuple[float, ...]:
        """Greater for the reading of a text that looks more like a table."""
        if self.cells is None:
            return 0, False, True, False, self.quality, -len(self.below[0])
        width = len(self.cells)
        is_regular = width > 1 and all(len(row) == width for row in self.below[:20])
        # A row of data may hold a wanted name by chance, as POINT Z does.
        is_plain = not any(map(is_value, self.cells)) and (bool(self.matches) or is_regular)
        return self.matches, is_plain, self.fits, is_plain and is_regular, self.quality, width

    def names(self) -> list[str]:
        """A distinct name for each column."""
        if self.cells is None:
            names = _plain_names(max(len(_trimmed(row)) for row in self.below))
            message = f"the table has no header, so its columns are named {listing(names)}."
            warn(message)
            return names
        if not self.matches and any(map(is_value, self.cells)):
            raise InputError(
                f"the table needs a row of column names, but begins with {listing(self.cells, 6)}"
            )
        if self.units is not None:
            units = listing([cell for cell in self.units if cell.strip()], 5)
            message = f"the row below the header is taken for units, and skipped: {units}."
            warn(message)
        names = [" ".join(cell.split()) for cell in self.cells]
        width = max(len(_trimmed(row)) for row in [names, *self.below])
        names = names[:width]
        counted = [row[0].strip() for row in self.below[:3]] in (["0", "1", "2"], ["1", "2", "3"])
        if counted and all(len(_trimmed(row)) == len(names) + 1 for row in self.below[:3]):
            names.insert(0, "")  # R and pandas print row numbers under no heading
        return distinct_names(names)


def _plain_names(count: int) -> list[str]:
    return [*"xyz", *(f"column{number}" for number in range(4, count + 1))][:count]


def find_header(records: Sequence[Record], wanted: Sequence[str]) -> Header | None:
    """The record with most of the wanted names; failing that, the fullest above the data.

    Where the data start with no such record, the table has no header. None means no records.
    """
    filled = [i for i, record in enumerate(records) if _trimmed(record)]
    if not filled:
        return None
    data = [records[i] for i in filled[-20:] if any(map(is_value, records[i]))]
    width = Counter(len(record) for record in reversed(data)).most_common(1)[0][0] if data else 0
    cells = [cell for record in data for cell in record if cell.strip()]
    quality = sum(1 if is_value(cell) else -0.1 for cell in cells) / max(len(data), 1)
    folded = set(map(fold, wanted))

    def count_wanted(i: int) -> int:
        return len(folded.intersection(map(fold, _uncommented(records[i], width))))

    def rank(i: int) -> tuple[int, bool, int]:
        record = _uncommented(records[i], width)
        fits = width in (len(record), len(_trimmed(record)))
        words = sum(bool(cell.strip()) and not is_value(cell) for cell in record)
        return count_wanted(i), fits, words

    def is_above_data(i: int) -> bool:
        return len(records[i]) != width or 2 * sum(map(is_value, records[i])) <= width

    candidates = list(filter(count_wanted, filled)) or takewhile(is_above_data, filled)
    index = max(candidates, key=rank, default=filled[0])
    matches, fits, _ = rank(index)
    header = _uncommented(records[index], width)
    if not matches:
        rows = [i for i in filled if len(records[i]) == width and any(map(is_value, records[i]))]
        # R's header is one cell short. Anything else that does not fit is a title.
        is_title = not fits and len(_trimmed(header)) != width - 1
        expects_plain = not folded or not folded.isdisjoint(_plain_names(width))
        has_no_header = rows[:1] == [index] or (is_title and expects_plain)
        if rows and has_no_header and _only_values(records[rows[0]]):
            below = [records[i] for i in filled if i >= rows[0]]
            return Header(rows[0], None, below, 0, True, quality)
    following = [i for i in filled if i > index]
    below = [records[i] for i in following]
    for count in range(1, min(_MOST_UNIT_ROWS + 1, len(below))):
        if _are_units(below[0], below[count]) and all(map(_has_no_values, below[1:count])):
            return Header(
                following[count - 1] + 1, header, below[count:], matches, fits, quality, below[0]
            )
    return Header(index + 1, header, below, matches, fits, quality)


def _has_no_values(record: Record) -> bool:
    return not any(map(is_value, record))


def _only_values(record: Record) -> bool:
    return all(is_value(cell) or MISSING.match(cell.strip()) for cell in record)


def _are_units(record: Record, data: Record) -> bool:
    """Whether a record holds words such as mm or degrees_east above the next one's numbers."""
    if len(record) != len(data):
        return False
    if all(_FIELD_WIDTH.fullmatch(cell.strip()) for cell in record):
        return not all(_FIELD_WIDTH.fullmatch(cell.strip()) for cell in data)
    above = [cell.strip() for cell, below in zip(record, data, strict=True) if is_value(below)]
    words = [cell for cell in above if not MISSING.match(cell) and not _PURE_NUMBER.fullmatch(cell)]
    # Beside two words, 1 or 1e-3 is the unit of a ratio.
    rest = [cell for cell in record if len(words) < 2 or not _PURE_NUMBER.fullmatch(cell.strip())]
    if any(_NUMBER_FIRST.match(cell) for cell in rest):
        return False
    return len(above) > 1 and bool(words) and not any(map(is_value, words))


def is_value(cell: str) -> bool:
    """Whether a cell is meant as a number, a date or a point."""
    return _VALUE.match(cell.strip()) is not None


def _trimmed(record: Record) -> Record:
    end = len(record)
    while end and not record[end - 1].strip():
        end -= 1
    return record[:end]


def _uncommented(record: Record, width: int) -> Record:
    """NumPy, gnuplot and Geosoft write their header as a comment."""
    if record[0] in ("#", "/", "//", "%") and len(record) > width:
        return record[1:]
    return [record[0].lstrip("# ") or record[0], *record[1:]]
