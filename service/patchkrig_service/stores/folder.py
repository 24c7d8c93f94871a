"""A store in a folder."""

import contextlib
import os
import shutil
import weakref
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from patchkrig import InputError
from patchkrig.hosting import replacing
from patchkrig_service.stores.base import RangeReader, Stamp


class Folder:
    remote = False

    def __init__(self, root: Path) -> None:
        if root.is_file():
            raise InputError(f"{root} is a file. A store is the folder that holds the models.")
        self._root = root

    def list(self, folder: str = "") -> dict[str, Stamp]:
        stamps: dict[str, Stamp] = {}
        with os.scandir(self._root / folder) as entries:
            for entry in entries:
                with contextlib.suppress(OSError):  # removed since it was listed, or a bad link
                    if entry.is_file():
                        stamps[entry.name] = _stamp(entry.stat())
        return stamps

    def stamp(self, name: str) -> Stamp:
        return _stamp((self._root / name).stat())

    def open(self, name: str) -> tuple[RangeReader, int]:
        # A descriptor outlives the file's replacement or removal, and unlike a mapping it survives
        # truncation. It is closed when the last request that uses the reader ends.
        descriptor = os.open(self._root / name, os.O_RDONLY)

        def read(offset: int, length: int) -> bytes:
            return os.pread(descriptor, length, offset)

        weakref.finalize(read, os.close, descriptor)
        return read, os.fstat(descriptor).st_size

    def put(self, name: str, content: BinaryIO) -> None:
        with replacing(self._root / name) as draft, draft.open("wb") as file:
            shutil.copyfileobj(content, file)


def _stamp(stat: os.stat_result) -> Stamp:
    modified = datetime.fromtimestamp(stat.st_mtime, UTC)
    return Stamp(modified, stat.st_size, (stat.st_ino, stat.st_ctime_ns))
