"""Writing a model file: blobs in any order and from any process, then the index and the header."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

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
_DTYPE_NAMES = {code: name for name, code in DTYPES.items()}


class Written(NamedTuple):
    length: int  # in float64 values
    checksum: int


@dataclass(frozen=True)
class Writer:
    """Each region has a room of its own in the file, which is large enough for any precision."""

    path: Path  # of an existing file
    rooms: Ints  # (regions + 1,) where they start, in float64 values

    def write_blob(self, region: int, blob: Floats) -> Written:
        """Writing a blob twice does no harm."""
        with self.path.open("r+b") as handle:
            handle.seek(_DATA_START + 8 * int(self.rooms[region]))
            handle.write(blob.data)
        return Written(len(blob), checksum(blob.data))

    def _close_up(self, written: list[Written], more_blobs: Iterable[Floats]) -> list[Written]:
        """Move the regions' blobs end to end, and add more after them. Returns them all."""
        blobs, end = list(written), _DATA_START
        with self.path.open("r+b") as handle:
            for room, blob in zip(self.rooms.tolist(), written, strict=False):
                if (start := _DATA_START + 8 * room) != end:
                    handle.seek(start)
                    data = handle.read(8 * blob.length)
                    handle.seek(end)
                    handle.write(data)
                end += 8 * blob.length
            handle.seek(end)
            for array in more_blobs:
                handle.write(data := array.tobytes())
                blobs.append(Written(array.size, checksum(data)))
        return blobs

    def finish(
        self,
        written: list[Written],
        more_blobs: Iterable[Floats],
        sections: Mapping[str, NDArray[Any]],
        index: Mapping[str, NDArray[Any]],
        description: Mapping[str, Any],
    ) -> None:
        """`index` is read when the file is opened, and each of `sections` only on request."""
        blobs = self._close_up(written, more_blobs)
        offsets = np.cumsum([0, *(blob.length for blob in blobs)])
        stored = {name: array.tobytes() for name, array in sections.items()}
        index = {
            **index,
            "regions.offsets": offsets,
            "regions.checksums": np.array([blob.checksum for blob in blobs], dtype=np.uint64),
            "section_checksums": _text({name: checksum(data) for name, data in stored.items()}),
            "description": _text(description),
        }
        blobs_end = end = 8 * int(offsets[-1])
        header: dict[str, Any] = {
            "__metadata__": {
                "format": FORMAT,
                "format_version": str(FORMAT_VERSION),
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
        blank = json.dumps(header, separators=(",", ":")).encode().ljust(_DATA_START - 8)
        index_bytes = b"".join(array.tobytes() for array in index.values())
        with self.path.open("r+b") as handle:
            handle.write(len(blank).to_bytes(8, "little"))
            handle.write(
                blank.replace(BLANK_HASH.encode(), content_hash(blank, index_bytes).encode())
            )
            handle.seek(_DATA_START + blobs_end)
            handle.writelines([*stored.values(), index_bytes])
            handle.truncate()


def _text(value: Any) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(value, allow_nan=False).encode(), np.uint8)
