"""Getting the blobs that a batch needs into memory, a bounded amount at a time."""

import ctypes
import threading
from collections.abc import Callable, Sequence

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.file import ModelFile

Fetch = Callable[[list[int]], Sequence[bytes]]  # from blobs' numbers to their checked bytes
Use = Callable[[int, Ints], None]

_GROUP_BYTES = 16 << 20
_KEEP_BYTES = 2 << 30
_ALIGNMENT = 64


class FetchedBlobs:
    """Asks for every blob each time that it is needed."""

    def __init__(self, file: ModelFile, fetch: Fetch) -> None:
        self.fetch = fetch
        self._group = max(1, _GROUP_BYTES // int(np.diff(file.offsets).max()))

    def visit(self, regions: Ints, use: Use) -> None:
        """Call use(first, addresses) for runs of `regions` that start at place `first`.

        The addresses hold only until that call returns.
        """
        wanted = regions.tolist()
        for first in range(0, len(wanted), self._group):
            blobs = self.fetch(wanted[first : first + self._group])
            pointers = (ctypes.c_char_p * len(blobs))(*blobs)
            use(first, np.frombuffer(memoryview(pointers), np.int64))


class KeptBlobs(FetchedBlobs):
    """Keeps what it reads for good, so an address never goes stale, until its room is used up.

    The room is one aligned allocation, which the system commits as it fills, in large pages.
    """

    def __init__(self, file: ModelFile) -> None:
        super().__init__(file, lambda numbers: [file.blob(number) for number in numbers])
        self._file, self._lock = file, threading.Lock()
        self._addresses = np.zeros(file.regions, np.int64)
        room = np.empty(min(_KEEP_BYTES, file.size) + _ALIGNMENT, np.uint8)
        self._free = room[-room.ctypes.data % _ALIGNMENT :]  # this view keeps all of it alive

    def visit(self, regions: Ints, use: Use) -> None:
        addresses = self._addresses[regions]
        if np.count_nonzero(addresses) == len(regions):
            use(0, addresses)
        elif all(map(self._keep, regions[addresses == 0].tolist())):
            use(0, self._addresses[regions])
        else:
            super().visit(regions, use)

    def _keep(self, region: int) -> bool:
        with self._lock:
            if not self._addresses[region]:
                length = self._file.extent(region)[1]
                if length > len(self._free):
                    return False
                self._free[:length] = np.frombuffer(self._file.blob(region), np.uint8)
                self._addresses[region], self._free = self._free.ctypes.data, self._free[length:]
        return True
