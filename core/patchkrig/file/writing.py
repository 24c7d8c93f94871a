"""Writing a model file: blobs in any order and from any process, then the index and the header."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.file.container import (
    BLANK_HASH,
    DTYPES,
    FORMAT,
    FORMAT_VERSION,
    checksum,
    content_hash,
)

_DATA_START = 4096  # the header is padded to here, so that blobs can be written before it
_BUFFER = 1 << 18  # bytes, so that many small blobs take one system call
_DTYPE_NAMES = {code: name for name, code in DTYPES.items()}


class Written(NamedTuple):
    """Blobs that lie end to end in the file."""

    start: int  # in bytes
    lengths: list[int]  # in float64 values
    checksums: list[int]

    @property
    def stop(self) -> int:
        return self.start + 8 * sum(self.lengths)


@dataclass(frozen=True)
class Writer:
    """Each region has a room of its own in the file, which is large enough for any precision."""

    path: Path  # of an existing file
    rooms: Ints  # (regions + 1,) where they start, in float64 values

    def write_blobs(self, first: int, blobs: list[Floats]) -> Written:
        """Those of consecutive regions, from the first one's room on. Twice does no harm."""
        with self.path.open("r+b", _BUFFER) as handle:
            handle.seek(_DATA_START + 8 * int(self.rooms[first]))
            return _append(handle, blobs)

    def close_up(self, run: Written, previous: Written | None) -> Written:
        """Move a run of blobs to the end of the one before it, which is already in its place."""
        start = previous.stop if previous else _DATA_START
        if run.start != start:
            with self.path.open("r+b") as handle:
                handle.seek(run.start)
                data = handle.read(run.stop - run.start)
                handle.seek(start)
                handle.write(data)
        return run._replace(start=start)

    def finish(
        self,
        written: list[Written],
        more_blobs: Iterable[Floats],
        sections: Mapping[str, NDArray[Any]],
        index: Mapping[str, NDArray[Any]],
        description: Mapping[str, Any],
        requires: Iterable[str] = (),
    ) -> None:
        """Add all the rest after the regions' blobs, which have been closed up.

        `index` is read when the file is opened, and each of `sections` only on request.
        """
        with self.path.open("r+b", _BUFFER) as handle:
            handle.seek(written[-1].stop)
            runs = [*written, _append(handle, more_blobs)]
        offsets = np.cumsum([0, *(length for run in runs for length in run.lengths)])
        stored = {name: array.tobytes() for name, array in sections.items()}
        index = {
            **index,
            "regions.offsets": offsets,
            "regions.checksums": np.array([c for run in runs for c in run.checksums], np.uint64),
            "section_checksums": _text({name: checksum(data) for name, data in stored.items()}),
            "description": _text(description),
        }
        blobs_end = end = 8 * int(offsets[-1])
        header: dict[str, Any] = {
            "__metadata__": {
                "format": FORMAT,
                "format_version": str(FORMAT_VERSION),
                "requires": json.dumps(list(requires)),
                "content_hash": BLANK_HASH,
                "index_start": str(blobs_end + sum(map(len, stored.values()))),
            },
            "regions": {"dtype": "F64", "shape": [end // 8], "data_offsets": [0, end]},
        }
        for name, array in {**sections, **index}.items():
            start, end = end, end + array.nbytes
            header[name] = {
                "dtype": _DTYPE_NAMES[array.dtype.str],
                "shape": array.shape,
                "data_offsets": [start, end],
            }
        blank = json.dumps(header, separators=(",", ":")).encode()
        data_start = math.ceil((8 + len(blank)) / _DATA_START) * _DATA_START
        blank = blank.ljust(data_start - 8)
        index_bytes = b"".join(array.tobytes() for array in index.values())
        with self.path.open("r+b") as handle:
            if data_start > _DATA_START:
                _move_blobs(handle, blobs_end, data_start)
            handle.seek(0)
            handle.write(len(blank).to_bytes(8, "little"))
            handle.write(
                blank.replace(BLANK_HASH.encode(), content_hash(blank, index_bytes).encode())
            )
            handle.seek(data_start + blobs_end)
            handle.writelines([*stored.values(), index_bytes])
            handle.truncate()


def _append(handle: BinaryIO, blobs: Iterable[Floats]) -> Written:
    written = Written(handle.tell(), [], [])
    for blob in map(np.ascontiguousarray, blobs):
        handle.write(blob.data)
        written.lengths.append(blob.size)
        written.checksums.append(checksum(blob.data))
    return written


def _move_blobs(handle: BinaryIO, length: int, data_start: int) -> None:
    """Make room for a long header. The last bytes go first, so that none is written over."""
    for offset in reversed(range(0, length, _BUFFER)):
        handle.seek(_DATA_START + offset)
        data = handle.read(_BUFFER)
        handle.seek(data_start + offset)
        handle.write(data)


def _text(value: Any) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(value, allow_nan=False).encode(), np.uint8)
