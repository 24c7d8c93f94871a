"""CSV and its relatives, as batches of text columns.

polars reads each block that is provably regular. Any other goes through the `csv` module, record
by record, so that no cell slips into another column and a fault is named by its line.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter

import numpy as np
import polars as pl

from patchkrig.arrays import Ints
from patchkrig.errors import InputError
from patchkrig.tables.batch import Batch, OpenFile, distinct_names
from patchkrig.tables.decoding import LONGEST_LINE, Text
from patchkrig.tables.header import ROWS_SEARCHED, Record, find_header, is_value


@dataclass(frozen=True)
class Dialect:
    """How fields are separated."""

    separator: str
    gap: str | None = None  # in aligned columns, the pattern that stands for one separator

    def squeeze(self, text: str) -> str:
        """The text with one separator between fields."""
        if self.gap is None:
            return text
        trimmed = pl.Series([text]).str.replace_all(r"(?m)^[ \t]+|[ \t]+$", "")
        return str(trimmed.str.replace_all(self.gap, self.separator).item())


Layout = tuple[Dialect, list[str], int]  # with the columns' names, and the lines before the rows

_ALIGNED = Dialect(" ", r"[ \t]+")
_DIALECTS = (*map(Dialect, ",;\t|"), _ALIGNED, Dialect("\t", r" {2,}"))


def read_delimited(text: Text, wanted: Sequence[str]) -> OpenFile:
    """The rows below the header, which is the line with most of the `wanted` names."""
    csv.field_size_limit(LONGEST_LINE)  # a GIS export may hold a whole outline in one cell
    block = text.block()
    lines = [found[0] for found in islice(re.finditer(r".*\n", block), ROWS_SEARCHED)]
    dialect, names, header_end = _gslib_layout(lines) or _layout("".join(lines), wanted)
    body = block[sum(map(len, lines[:header_end])) :]
    return OpenFile(_batches(text, body, header_end, dialect, names), "line", dialect.separator)


def _layout(sample: str, wanted: Sequence[str]) -> Layout:
    """The dialect under which the sample looks most like a table."""
    layouts = []
    for dialect in _DIALECTS:
        squeezed = dialect.squeeze(sample)
        if dialect.separator not in ",;" + squeezed:  # one of those two reads a lone column
            continue
        lines = io.StringIO(squeezed)
        reader = csv.reader(lines, delimiter=dialect.separator, skipinitialspace=True)
        records, lines_before = [], [0]
        with suppress(csv.Error):  # reading the rows will name the line
            for record in reader:
                records.append(record)
                lines_before.append(reader.line_num)
        if header := find_header(records, wanted):
            layouts.append((header.merit(), dialect, header, lines_before[header.first_row]))
    if not layouts:
        raise InputError("the table is empty")
    _, dialect, header, header_end = max(layouts, key=itemgetter(0))
    return dialect, header.names(), header_end


def _gslib_layout(lines: Sequence[str]) -> Layout | None:
    """GSLIB, or Geo-EAS: a title, the count of columns, a line for each name, then rows of numbers.

    What follows a name after a tab or several spaces is its unit or a remark.
    """
    counted = re.match(r"\s*([1-9][0-9]{0,2})\s", lines[1]) if len(lines) > 3 else None
    if counted is None:
        return None
    count = int(counted[1])
    names = [re.split(r"\t|  ", line.strip())[0] for line in lines[2 : 2 + count]]
    first_row = next((line for line in lines[2 + count :] if line.strip()), "")
    # No name begins with a number, as a row of data in a table of another kind would.
    if not first_row or not all(
        name and not is_value(re.split("[ ,;|]", name)[0]) for name in names
    ):
        return None
    for dialect in (_ALIGNED, Dialect(",")):
        cells = dialect.squeeze(first_row).split(dialect.separator)
        if len(cells) == count and is_value(cells[0]):
            return dialect, distinct_names(names), 2 + count
    is_faulty = count > 2 and all(map(is_value, first_row.split()))  # reading will name the line
    return (_ALIGNED, distinct_names(names), 2 + count) if is_faulty else None


def _batches(text: Text, block: str, done: int, how: Dialect, names: list[str]) -> Iterator[Batch]:
    while True:
        block = how.squeeze(block)
        data = block.encode()
        count = _count(data, "\n")
        frame = _regular(data, count, how.separator, names)
        if frame is not None:
            yield _without_empty_rows(frame, np.arange(done + 1, done + 1 + count))
            done += count
        else:
            lines = chain(io.StringIO(block), iter(text.line, ""))  # a quote may span blocks
            batch, done = _irregular(lines, done, done + count, how.separator, names)
            yield batch
        if not (block := text.block()):
            return


def _count(data: bytes, character: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def _regular(block: bytes, lines: int, separator: str, names: list[str]) -> pl.DataFrame | None:
    """The block's rows, if each line is one row with exactly one field for each column."""
    quotes = _count(block, '"')
    if quotes % 2 or (quotes and b' "' in block and separator != " "):
        return None
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=separator,
            schema=dict.fromkeys(names, pl.String),
            truncate_ragged_lines=False,
        )
    except pl.exceptions.PolarsError:
        return None
    # polars refuses a long row, but pads a short one. The count of separators shows that.
    separators = _count(block, separator)
    if quotes:
        separators -= sum(int(c.str.count_matches(separator, literal=True).sum()) for c in frame)
    return frame if frame.height == lines and separators == lines * (len(names) - 1) else None


def _irregular(
    lines: Iterable[str], done: int, end: int, separator: str, names: list[str]
) -> tuple[Batch, int]:
    """The records that begin after line `done` and up to line `end`, and the last line read."""
    # A strict reader refuses a quote that is never closed, but also a space after a closing one.
    tidied = (_unpadded(line, separator) if '" ' in line else line for line in lines)
    reader = csv.reader(tidied, delimiter=separator, skipinitialspace=True, strict=True)
    records: list[Record] = []
    places = []
    width = len(names)
    while (line := done + reader.line_num + 1) <= end:
        try:
            record = next(reader)
        except csv.Error as error:
            raise InputError(f"line {line}: a quote is misplaced or not closed ({error})") from None
        if len(record) != width:
            if not "".join(record).strip() or record[0].startswith("#"):
                continue
            if len(record) < width or "".join(record[width:]).strip():
                raise InputError(
                    f"line {line} has {len(record)} field{'s' * (len(record) > 1)}, "
                    f"but the header has {width}: "
                    f"{separator.join(record)[:80]!r}"
                )
        records.append(record)
        places.append(line)
    columns = {name: [record[j] or None for record in records] for j, name in enumerate(names)}
    frame = pl.DataFrame(columns, schema=dict.fromkeys(names, pl.String))
    return _without_empty_rows(frame, np.array(places, dtype=np.int64)), line - 1


def _unpadded(line: str, separator: str) -> str:
    if separator == " ":
        return line
    return re.sub(f'(?<=[^"])" +(?={re.escape(separator)}|$)', '"', line)


def _without_empty_rows(frame: pl.DataFrame, places: Ints) -> Batch:
    empty = pl.Series([True])
    for column in frame:
        empty = (column.str.strip_chars().fill_null("") == "") & empty
        if not empty.any():
            return Batch(frame, places)
    return Batch(frame.filter(~empty), places[~empty.to_numpy()])
