"""Matrices that are written once and read later, and would be too many to hold in memory."""

import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.numerics.matrices import Matrices


class Shelf(Mapping[int, Matrices]):
    """They lie in a file with no name, which goes with the shelf, or with the process."""

    def __init__(self, folder: Path | None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: dict[int, tuple[int, Ints]] = {}  # in the file, and the matrices' starts
        self._end, self._lock = 0, threading.Lock()

    def update(self, more: Mapping[int, Matrices]) -> None:
        with self._lock:
            self._file.seek(self._end)
            for key, matrices in more.items():
                self._places[key] = self._end, matrices.starts
                self._end += self._file.write(matrices.values.data)

    def __getitem__(self, key: int) -> Matrices:
        place, starts = self._places[key]
        values = np.empty(starts[-1])
        with self._lock:
            self._file.seek(place)
            self._file.readinto(values.data)
        return Matrices(starts, values)

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
