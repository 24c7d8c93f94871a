"""What the service needs of a store."""

from collections.abc import Callable, Hashable
from datetime import datetime
from typing import BinaryIO, NamedTuple, Protocol

RangeReader = Callable[[int, int], bytes]  # (offset, length) -> at most that many bytes


class Stamp(NamedTuple):
    """What a store tells of a file without reading it. It changes whenever the file does."""

    modified: datetime
    size: int
    identity: Hashable


class Store(Hashable, Protocol):
    """Files by name. Every failure is an OSError, and a missing file a FileNotFoundError."""

    remote: bool
    """Whether a read waits on a network, so that it pays to make several at once."""

    def list(self, folder: str = "") -> dict[str, Stamp]:
        """The files directly in a folder."""

    def stamp(self, name: str) -> Stamp:
        """One file's stamp."""

    def open(self, name: str) -> tuple[RangeReader, int]:
        """A reader of the file, which threads may share, and the file's size."""

    def put(self, name: str, content: BinaryIO) -> None:
        """Write a file, so that a reader sees the old one or the whole of the new one."""
