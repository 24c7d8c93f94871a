"""Reading blobs through the tiers, with one fetch for concurrent misses."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor

from patchkrig.hosting import ModelFile
from patchkrig_service.cache.memory import MemoryCache
from patchkrig_service.runtime import metrics

_PARALLEL_READS = 16

Blobs = dict[int, bytes]


class NotInMemoryError(Exception):
    """A blob would have to be waited for."""


class Tiers:
    def __init__(self, memory: MemoryCache, redis_url: str | None, *, remote: bool) -> None:
        self.memory = memory
        self._shared = None
        if redis_url:
            from patchkrig_service.cache.shared import SharedCache  # redis is slow to import

            self._shared = SharedCache(redis_url)
        self._readers = ThreadPoolExecutor(_PARALLEL_READS, "store") if remote else None
        self._in_flight: dict[tuple[str, int], Future[Blobs]] = {}
        self._lock = threading.Lock()

    def fetch_from_memory(self, file: ModelFile, regions: list[int]) -> list[bytes]:
        """The regions' blobs without waiting, or NotInMemoryError."""
        found = self.memory.get(file.content_hash, regions)
        try:
            blobs = [found[region] for region in regions]
        except KeyError:
            raise NotInMemoryError from None
        metrics.memory_hits.inc(len(blobs))
        return blobs

    def fetch(self, file: ModelFile, regions: list[int]) -> list[bytes]:
        """The regions' blobs, each checked, from the nearest tier that has it."""
        content = file.content_hash
        own: Future[Blobs] = Future()
        with self._lock:
            found = self.memory.get(content, regions)
            flights = {
                region: self._in_flight.setdefault((content, region), own)
                for region in regions
                if region not in found
            }
        # Every thread finishes its own flight before it waits for another's: no deadlock.
        claimed = [region for region, flight in flights.items() if flight is own]
        if claimed:
            self._fly(file, claimed, own)
        for flight in dict.fromkeys(flights.values()):
            found |= flight.result()
        # Another's flight may have failed on another region, or on another copy of this model.
        lost = [region for region in regions if region not in found]
        if lost:
            found |= self._read(file, lost)
        metrics.memory_hits.inc(len(regions) - len(claimed) - len(lost))
        return [found[region] for region in regions]

    def close(self) -> None:
        if self._readers:
            self._readers.shutdown(wait=False, cancel_futures=True)
        if self._shared:
            self._shared.close()

    def _fly(self, file: ModelFile, regions: list[int], flight: Future[Blobs]) -> None:
        """Read regions for all who wait on them. On a failure, they get none."""
        blobs: Blobs = {}
        try:
            blobs = self._read(file, regions)
            self.memory.put(file.content_hash, blobs)
        finally:
            flight.set_result(blobs)
            with self._lock:
                for region in regions:
                    del self._in_flight[file.content_hash, region]

    def _read(self, file: ModelFile, regions: list[int]) -> Blobs:
        shared = self._shared.get(file, regions) if self._shared else {}
        metrics.redis_hits.inc(len(shared))
        missing = [region for region in regions if region not in shared]
        blobs = self._readers.map(file.blob, missing) if self._readers else map(file.blob, missing)
        stored = dict(zip(missing, blobs, strict=True))
        metrics.store_hits.inc(len(stored))
        if self._shared:
            self._shared.put(file, stored)
        return shared | stored
