"""Getting the blobs that a batch needs into memory, a bounded amount at a time."""

import ctypes
import threading
from collections.abc import Callable

import numpy as np

from patchkrig.file import ModelFile
from patchkrig.numerics import native
from patchkrig.numerics.answers import Addresses, Fetch, Shares
from patchkrig.numerics.calls import BLOB

Use = Callable[[Addresses, Shares], object]

_GROUP_BYTES = 16 << 20
_KEEP_BYTES = 2 << 30
_ALIGNMENT = 64


class FetchedBlobs:
    """Asks for every blob each time that it is needed."""

    def __init__(self, file: ModelFile, fetch: Fetch) -> None:
        self.fetch = fetch
        self._group = max(
            1, _GROUP_BYTES // int(np.diff(file.offsets[: file.first_tile + 1]).max())
        )

    def visit(self, shares: Shares, use: Use) -> None:
        """Call `use` on runs of the shares, with the address of each region's blob in that run.

        The shares are sorted by region. The addresses hold only until that call returns.
        """
        regions, starts = _runs(shares)
        for first in range(0, len(regions), self._group):
            blobs = self.fetch(regions[first : first + self._group])
            pointers = (ctypes.c_char_p * len(blobs))(*blobs)
            addresses = np.empty(len(blobs), BLOB)
            addresses["address"] = np.frombuffer(memoryview(pointers), np.uintp)
            addresses["length"] = [len(blob) // 8 for blob in blobs]
            use(addresses, shares[starts[first] : starts[first + len(blobs)]])


class KeptBlobs(FetchedBlobs):
    """Keeps what it reads for good, so an address never goes stale, until its room is used up.

    The room is one aligned allocation, which the system commits as it fills, in large pages.
    """

    def __init__(self, file: ModelFile) -> None:
        super().__init__(file, lambda numbers: [file.blob(number) for number in numbers])
        self._file, self._lock = file, threading.Lock()
        self.addresses = np.zeros(file.regions, BLOB)  # a blob that is not kept has the length 0
        room = np.empty((min(_KEEP_BYTES, file.offsets[file.regions]) + _ALIGNMENT) // 8)
        self._free = room[-room.ctypes.data % _ALIGNMENT // 8 :]  # this view keeps all of it alive

    def visit(self, shares: Shares, use: Use) -> None:
        regions = _runs(shares)[0]
        with self._lock:
            kept = all(map(self._keep, regions))
        if kept:
            use(self.addresses[regions], shares)
        else:
            super().visit(shares, use)

    def _keep(self, region: int) -> bool:
        if not self.addresses["length"][region]:
            length = self._file.extent(region)[1] // 8
            if length > len(self._free):
                return False
            blob = np.frombuffer(self._file.blob(region))
            native.keep_blob(self.addresses, region, blob, self._free[:length])
            self._free = self._free[length:]
        return True


def _runs(shares: Shares) -> tuple[list[int], list[int]]:
    """The distinct regions, and the bounds of each one's run of the shares."""
    regions = shares["region"]
    if len(regions) < 2:  # as for most lone points, where NumPy's calls would cost the most
        return regions.tolist(), [0, len(regions)]
    starts = [0, *((regions[1:] != regions[:-1]).nonzero()[0] + 1).tolist()]
    return regions[starts].tolist(), [*starts, len(regions)]
