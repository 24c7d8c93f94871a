"""Writing a model file: blobs in any order and from any process, then the index and the header."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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


@dataclass(frozen=True)
class Writer:
    path: Path  # of an existing file
    offsets: Ints  # (regions + 1,) of the blobs, in float64 values

    def write_blob(self, region: int, blob: Floats) -> int:
        """Returns its checksum. Writing a blob twice does no harm."""
        with self.path.open("r+b") as handle:
            handle.seek(_DATA_START + 8 * int(self.offsets[region]))
            handle.write(blob.data)
        return checksum(blob.data)

    def finish(
        self,
        checksums: list[int],
        sections: Mapping[str, NDArray[Any]],
        index: Mapping[str, NDArray[Any]],
        description: Mapping[str, Any],
    ) -> None:
        """`index` is read when the file is opened, and each of `sections` only on request."""
        stored = {name: array.tobytes() for name, array in sections.items()}
        index = {
            **index,
            "regions.offsets": self.offsets,
            "regions.checksums": np.array(checksums, dtype=np.uint64),
            "section_checksums": _text({name: checksum(data) for name, data in stored.items()}),
            "description": _text(description),
        }
        blobs_end = end = 8 * int(self.offsets[-1])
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
            header[name] = {
                "dtype": _DTYPE_NAMES[array.dtype.str],
                "shape": array.shape,
                "data_offsets": [end, end := end + array.nbytes],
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
