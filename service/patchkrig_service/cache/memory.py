"""The first tier: blobs in this process, bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Iterable

from patchkrig_service.runtime import metrics

_ENTRY_BYTES = 256  # what Python spends on a key, a link and a bytes object's header


class MemoryCache:
    """The blobs of every model, by content hash and region. The least recently used go first."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        metrics.cache_budget.set(budget)
        self._reserved = 0
        self._used = 0
        self._blobs: OrderedDict[tuple[str, int], bytes] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, content_hash: str, regions: Iterable[int]) -> dict[int, bytes]:
        """The blobs held of these regions."""
        found = {}
        with self._lock:
            for region in regions:
                key = content_hash, region
                if (blob := self._blobs.get(key)) is not None:
                    self._blobs.move_to_end(key)
                    found[region] = blob
        return found

    def put(self, content_hash: str, blobs: dict[int, bytes]) -> None:
        with self._lock:
            for region, blob in blobs.items():
                key, size = (content_hash, region), len(blob) + _ENTRY_BYTES
                if key not in self._blobs and size <= self._budget - self._reserved:
                    self._blobs[key] = blob
                    self._used += size
            self._evict()

    def reserve(self, size: int) -> None:
        """Set aside this much of the budget for the open models' indexes."""
        with self._lock:
            self._reserved = size
            self._evict()

    def _evict(self) -> None:
        while self._blobs and self._used + self._reserved > self._budget:
            _, blob = self._blobs.popitem(last=False)
            self._used -= len(blob) + _ENTRY_BYTES
        metrics.cache_bytes.set(self._used + self._reserved)
