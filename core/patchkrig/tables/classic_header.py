"""A check of a classic NetCDF file's header. The library crashes on some counts that are wrong."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # by type


def check_classic_header(path: Path) -> None:
    """Raise OSError if the file is classic NetCDF, and its header claims more than it holds."""
    with path.open("rb") as file:
        if (magic := file.read(4))[:3] == b"CDF" and len(magic) == 4:
            _Header(file, path.stat().st_size, version=magic[3]).skip()


class _Header:
    """Each method passes over one part of it."""

    def __init__(self, file: BinaryIO, size: int, version: int) -> None:
        self._file, self._size = file, size
        self._count_bytes, self._offset_bytes = (
            (8 if version == 5 else 4),
            (4 if version == 1 else 8),
        )

    def skip(self) -> None:
        self._count()  # of the records
        for item in (self._dimension, self._attribute, self._variable):
            self._list(item)

    def _list(self, item: Callable[[], None]) -> None:
        self._number(4)  # its tag
        count = self._count()
        self._check_room(count * 2 * self._count_bytes)
        for _ in range(count):
            self._pass(self._count())  # the item's name
            item()

    def _dimension(self) -> None:
        self._count()

    def _attribute(self) -> None:
        if (each := _VALUE_BYTES.get(self._number(4))) is None:
            raise OSError("an attribute has an unknown type")
        self._pass(each * self._count())

    def _variable(self) -> None:
        self._pass(self._count() * self._count_bytes)  # its dimensions
        self._list(self._attribute)
        self._pass(4 + self._count_bytes + self._offset_bytes)  # its type, its size and its place

    def _count(self) -> int:
        return self._number(self._count_bytes)

    def _number(self, length: int) -> int:
        self._check_room(length)
        return int.from_bytes(self._file.read(length), "big")

    def _pass(self, length: int) -> None:
        self._check_room(length)
        self._file.seek(length + -length % 4, 1)

    def _check_room(self, length: int) -> None:
        if self._file.tell() + length > self._size:
            raise OSError("it ends within its header")
