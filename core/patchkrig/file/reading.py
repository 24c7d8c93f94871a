"""Opening a model file through any ranged reader, and verifying what is read."""

import json
import math
import os
import weakref
from collections.abc import Callable, Iterator
from operator import index
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import ModelFileError, malformed
from patchkrig.file.container import (
    BLANK_HASH,
    DTYPES,
    FORMAT,
    FORMAT_VERSION,
    KNOWN_FEATURES,
    checksum,
    content_hash,
)
from patchkrig.numerics import native

_MAX_HEADER = 1 << 20
_SMALL_FILE = 4 << 20  # is read at once, so that many small models hold no descriptors
_COPY = 16 << 20
_FOREIGN = "this is not a patchkrig model file"


class ModelFile:
    """A verified header and index. Blobs are read, and verified, on request."""

    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        """`read(offset, length)` returns those bytes of a file of `size` bytes."""
        self._reader, self.size = read, size
        length = int.from_bytes(self._read(0, 8), "little")
        if not 2 <= length <= _MAX_HEADER:
            raise ModelFileError(_FOREIGN)
        header, self._data_start = self._read(8, length), 8 + length
        try:
            self._tensors = json.loads(header)
            metadata = self._tensors.pop("__metadata__")
            self._check_format(metadata)
            self.content_hash: str = metadata["content_hash"]
            self._index_start = int(metadata["index_start"])
            end = max(index(tensor["data_offsets"][1]) for tensor in self._tensors.values())
            self._check_size(self._data_start + end)
            if not 0 <= self._index_start <= end:
                raise ValueError
            self._index = self._read(self._data_start + self._index_start, end - self._index_start)
            blank = header.replace(self.content_hash.encode(), BLANK_HASH.encode())
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if FORMAT.encode() not in header:
                raise ModelFileError(_FOREIGN) from None
            raise ModelFileError("the model file was altered: its header is damaged") from None
        if content_hash(blank, self._index) != self.content_hash:
            raise ModelFileError("the model file was altered: its header or index fails its hash")
        self.requires = _requirements(metadata) if self.format_version >= 3 else []

        self.version: str = self.content_hash[:12]
        self.index_bytes = len(self._index)
        self._section_sums: dict[str, int] = {}
        self.description = self._json("description")
        self._section_sums = self._json("section_checksums")
        self.regions = len(self.floats("tree.offsets", None)) + 1
        # Blob k has region k's factors and, from format 2 on, blob `regions + k` its observations.
        # Any further ones are the tiles of rasters.
        self.first_tile = self.regions * (1 if self.format_version == 1 else 2)
        self._checksums = self._tensor("regions.checksums", "U64", None)
        self.blobs = len(self._checksums)
        if self.blobs < self.first_tile:
            raise malformed("regions.checksums has a type or a shape that does not fit the rest")
        offsets = self.integers("regions.offsets", self.blobs + 1)
        ascending = offsets[0] == 0 and (offsets[1:] > offsets[:-1]).all()
        if not ascending or offsets[-1] > self._index_start // 8:
            raise malformed("regions.offsets do not divide the regions' part of it")
        self.offsets = self._data_start + 8 * offsets

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "ModelFile":
        """By pread and not mmap: truncating a mapped file would kill its reader."""
        try:
            descriptor = os.open(path, os.O_RDONLY)

            def read(offset: int, length: int) -> bytes:
                return os.pread(descriptor, length, offset)

            weakref.finalize(read, os.close, descriptor)
            size = os.fstat(descriptor).st_size
            return cls.from_bytes(read(0, size)) if size <= _SMALL_FILE else cls(read, size)
        except OSError as error:
            raise ModelFileError(f"cannot read {os.fspath(path)}: {error.strerror}") from None

    @classmethod
    def from_bytes(cls, data: bytes) -> "ModelFile":
        return cls(lambda offset, length: data[offset : offset + length], len(data))

    def _check_format(self, metadata: dict[str, str]) -> None:
        if metadata["format"] != FORMAT:
            raise ModelFileError(_FOREIGN)
        self.format_version = int(metadata["format_version"])
        if self.format_version > FORMAT_VERSION:
            raise ModelFileError(
                f"the model file has format version {self.format_version}, newer than the "
                f"{FORMAT_VERSION} that this release reads: upgrade patchkrig"
            )

    def _check_size(self, expected: int) -> None:
        if self.size != expected:
            fault = "is truncated" if self.size < expected else "was altered"
            raise ModelFileError(
                f"the model file {fault}: it has {self.size:,} bytes, and not {expected:,}"
            )

    def _read(self, offset: int, length: int) -> bytes:
        data = self._reader(offset, length) if offset + length <= self.size else b""
        if len(data) != length:
            raise ModelFileError(f"the model file is truncated before byte {offset + length:,}")
        return data

    def has(self, name: str) -> bool:
        """Whether there is such a tensor."""
        return name in self._tensors

    def floats(self, name: str, *shape: int | None) -> Floats:
        """A read-only tensor, which must have this shape and no NaN. None is any size."""
        values = self._tensor(name, "F64", *shape)
        if np.isnan(values).any():
            raise malformed(f"{name} holds NaN")
        return values

    def integers(self, name: str, *shape: int | None) -> Ints:
        return self._tensor(name, "I64", *shape)

    def _json(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self._tensor(name, "U8", None).tobytes()))
        except (ValueError, TypeError, RecursionError):
            raise malformed(f"{name} is not a JSON object") from None

    def _tensor(self, name: str, dtype: str, *shape: int | None) -> NDArray[Any]:
        data = self._bytes(name)
        tensor = self._tensors[name]
        sizes = tensor.get("shape")
        fits = (
            tensor.get("dtype") == dtype
            and isinstance(sizes, list)
            and len(sizes) == len(shape)
            and all(type(size) is int and 0 <= size <= self.size for size in sizes)
            and all(wanted in (None, size) for wanted, size in zip(shape, sizes, strict=True))
            and math.prod(sizes) * np.dtype(DTYPES[dtype]).itemsize == len(data)
        )
        if not fits:
            raise malformed(f"{name} has a type or a shape that does not fit the rest")
        return np.frombuffer(data, DTYPES[dtype]).reshape(sizes)

    def _bytes(self, name: str) -> bytes | memoryview:
        """Those of a tensor of the index, or of a section, which is read now."""
        match self._tensors.get(name):
            case {"data_offsets": [int(start), int(stop)]} if 0 <= start <= stop:
                pass
            case _:
                raise malformed(f"it does not say where {name} is")
        if start >= self._index_start:
            return memoryview(self._index)[start - self._index_start : stop - self._index_start]
        data = self._read(self._data_start + start, stop - start)
        if checksum(data) != self._section_sums.get(name):
            raise ModelFileError(f"the model file was altered: {name} fails its checksum")
        return data

    def extent(self, number: int) -> tuple[int, int]:
        """The offset and length of a blob."""
        start = self.offsets.item(number)
        return start, self.offsets.item(number + 1) - start

    def check(self, number: int, blob: bytes) -> None:
        """Raise unless these are that blob's bytes."""
        if checksum(blob) != self._checksums.item(number):
            part = f"region {number % self.regions}" if number < self.first_tile else "a raster"
            raise ModelFileError(f"the model file was altered: {part} fails its checksum")

    def blob(self, number: int) -> bytes:
        """A blob's checked bytes."""
        blob = self._read(*self.extent(number))
        self.check(number, blob)
        return blob

    def verify(self) -> None:
        """Read and check the whole file."""
        metrics, trend = (
            self.floats("kernel.metrics", None, None, None),
            self.floats("trend", None, None),
        )
        for number in range(self.blobs):
            blob = np.frombuffer(self.blob(number))
            if number < self.regions:
                native.check_blob(*metrics.shape[:2], len(trend), blob)
        for name in self._section_sums:
            self._bytes(name)

    def chunks(self) -> Iterator[bytes]:
        """The file's bytes, unchecked."""
        for offset in range(0, self.size, _COPY):
            yield self._read(offset, min(_COPY, self.size - offset))


def _requirements(metadata: dict[str, str]) -> list[str]:
    """A reader that ignored a part of the model would give wrong answers in silence."""
    try:
        required = json.loads(metadata["requires"])
    except (KeyError, TypeError, ValueError, RecursionError):
        required = None
    if not isinstance(required, list) or not all(isinstance(name, str) for name in required):
        raise malformed("its `requires` is not a list of names")
    if unknown := [repr(name[:40]) for name in required if name not in KNOWN_FEATURES]:
        raise ModelFileError(
            f"the model requires {', '.join(unknown[:10])}, which this release does not have: "
            "upgrade patchkrig"
        )
    return required
