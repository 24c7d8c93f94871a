"""Arrow streams, through polars, which is imported on first use."""

import io
import struct
from collections.abc import Iterator

from patchkrig import InputError
from patchkrig.hosting import Floats, Schema
from patchkrig_service.wire.documents import LimitError, check_count, check_expanded
from patchkrig_service.wire.options import Columns

_DAMAGED = "The body is not an Arrow stream, or is damaged."
_CONTINUATION = b"\xff\xff\xff\xff"
_DICTIONARY_BATCH, _RECORD_BATCH = 2, 3
_MOST_MESSAGES, _MOST_BUFFERS = 100_000, 1_000_000
_LEAST_CELL = 1  # bytes that a cell counts for, even if it takes none


def read_arrow(body: bytes, max_points: int, max_bytes: int, schema: Schema) -> Floats:
    """The points in a stream's rows."""
    import polars as pl

    try:
        _check_size(body, max_points, max_bytes)
        frame = pl.read_ipc_stream(io.BytesIO(body))
        check_count(frame.height, max_points)
        # Many cells may share one long text, and each would become a string of its own.
        texts = frame.select(pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String))
        check_expanded(sum(int(c.str.len_bytes().cast(pl.Int64).sum()) for c in texts), max_bytes)
        # A cell that is a list, or bytes, is no value of an input.
        plain = (c for c in frame if not c.dtype.is_nested() and c.dtype != pl.Binary)
        return schema.matrix({column.name: column for column in plain})
    except (struct.error, OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(_DAMAGED) from None


def write_arrow(columns: Columns) -> bytes:
    import polars as pl

    pl.DataFrame(columns).write_ipc_stream(stream := io.BytesIO())
    return stream.getvalue()


def _check_size(body: bytes, max_points: int, max_bytes: int) -> None:
    """From the messages' headers, since a reader allocates whatever they claim."""
    rows = size = buffers = 0
    for kind, header, content in _messages(memoryview(body)):
        batch = header.table(1) if kind == _DICTIONARY_BATCH else header
        if batch is None or kind not in (_DICTIONARY_BATCH, _RECORD_BATCH):
            continue
        check_count(rows := rows + batch.number(0, "Q") * (kind == _RECORD_BATCH), max_points)
        nodes, places, is_compressed = batch.pairs(1), batch.pairs(2), batch.has(3)
        check_count(buffers := buffers + len(nodes) + len(places), _MOST_BUFFERS, "buffers")
        stored = 0
        for offset, length in places:
            if offset + length > len(content):
                raise InputError(_DAMAGED)
            expanded = (
                struct.unpack_from("<q", content, offset)[0] if is_compressed and length else 0
            )
            stored += max(length, expanded)
        size += max(stored, _LEAST_CELL * sum(cells for cells, _ in nodes))
        check_expanded(size, max_bytes)


def _messages(rest: memoryview) -> Iterator[tuple[int, "_Table", memoryview]]:
    """The kind, the header and the body of each."""
    for _ in range(_MOST_MESSAGES):
        if rest[:4] != _CONTINUATION:
            raise InputError(_DAMAGED)
        if not (length := struct.unpack_from("<I", rest, 4)[0]):
            return
        metadata, rest = rest[8 : 8 + length], rest[8 + length :]
        message = _Table(metadata, struct.unpack_from("<I", metadata)[0])
        header, size = message.table(2), message.number(3, "Q")
        if header is None or len(metadata) < length or len(rest) < size:
            raise InputError(_DAMAGED)
        yield message.number(1, "B"), header, rest[:size]
        if not (rest := rest[size:]):
            return
    raise LimitError(f"The stream has more than the limit of {_MOST_MESSAGES} batches.")


class _Table:
    """A table of FlatBuffers, whose fields are numbered as in Arrow's Message.fbs."""

    def __init__(self, data: memoryview, start: int) -> None:
        self._data, self._start = data, start

    def has(self, field: int) -> bool:
        return bool(self._place(field))

    def number(self, field: int, code: str) -> int:
        return self._read(code, place) if (place := self._place(field)) else 0

    def table(self, field: int) -> "_Table | None":
        return _Table(self._data, start) if (start := self._target(field)) else None

    def pairs(self, field: int) -> list[tuple[int, int]]:
        """A vector of structs that each hold two 64-bit numbers."""
        if not (start := self._target(field)):
            return []
        return list(
            struct.iter_unpack("<QQ", self._data[start + 4 :][: 16 * self._read("I", start)])
        )

    def _target(self, field: int) -> int:
        return place + self._read("I", place) if (place := self._place(field)) else 0

    def _place(self, field: int) -> int:
        fields = self._start - self._read("i", self._start)
        is_listed = 4 + 2 * field < self._read("H", fields)
        offset = self._read("H", fields + 4 + 2 * field) if is_listed else 0
        return offset and self._start + offset

    def _read(self, code: str, place: int) -> int:
        if place < 0:
            raise InputError(_DAMAGED)
        return int(struct.unpack_from(f"<{code}", self._data, place)[0])
