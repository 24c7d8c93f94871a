"""The second tier: blobs in Redis, shared by replicas. Its failures cost time, never an answer."""

import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar, cast

import redis
from redis.backoff import NoBackoff
from redis.exceptions import AskError, ClusterCrossSlotError, ClusterError
from redis.retry import Retry

from patchkrig import InputError, ModelFileError
from patchkrig.hosting import ModelFile
from patchkrig_service.runtime import metrics
from patchkrig_service.runtime.logs import logger
from patchkrig_service.runtime.settings import MB

T = TypeVar("T")

_BATCH_BYTES = 2 * MB  # Redis buffers a whole reply
_REST_SECONDS = 5.0
_PROBE_KEYS = ["patchkrig:probe:0", "patchkrig:probe:1"]  # a cluster has them in different slots
_CLUSTER_ERRORS = (AskError, ClusterCrossSlotError, ClusterError)
_EXPIRY_SECONDS = 7 * 24 * 3600  # so that old versions leave a Redis that never evicts
_CLUSTER_REPLY = re.compile(r"^(CROSSSLOT|MOVED|CLUSTERDOWN) |cluster mode")  # older clients' form


class Breaker:
    """After a failure, lets one call through in every rest period until one succeeds."""

    def __init__(self, action: str) -> None:
        self._action = action
        self._next_trial: float | None = None
        self._lock = threading.Lock()

    @property
    def tripped(self) -> bool:
        return self._next_trial is not None

    def call(self, function: Callable[[], T]) -> T | None:
        """The function's result, or None if it failed or was not tried."""
        with self._lock:
            if self._next_trial is not None:
                if time.monotonic() < self._next_trial:
                    return None
                self._next_trial = time.monotonic() + _REST_SECONDS
        try:
            result = function()
        except Exception as error:  # a broken peer can make the client raise anything
            metrics.redis_failures.inc()
            if not self.tripped:
                logger.warning("Cannot %s Redis, and going on without it: %s", self._action, error)
            self._next_trial = time.monotonic() + _REST_SECONDS
            return None
        if self.tripped:
            logger.info("Can %s Redis again", self._action)
        self._next_trial = None
        return result


class SharedCache:
    """A key for each region, under its model's content hash."""

    def __init__(self, url: str, timeout: float = 0.25) -> None:
        try:
            self._client = redis.Redis.from_url(
                url,
                socket_timeout=timeout,
                socket_connect_timeout=timeout,
                retry=Retry(NoBackoff(), 0),
                protocol=2,
            )
        except (ValueError, TypeError, AttributeError, redis.RedisError):
            raise _unusable(url) from None  # the error's own message could quote a password
        if self._client.get_connection_kwargs().get("decode_responses"):
            raise InputError("Take decode_responses out of the Redis URL: regions are not text.")
        self._url = url
        self._timeout: float = self._client.get_connection_kwargs()["socket_timeout"]
        # A Redis that is full refuses writes, but is still worth reading.
        self._reads, self._writes = Breaker("read"), Breaker("write to")

    def check(self) -> None:
        """Refuse a Redis that could never be used. One that is only down raises ConnectionError."""
        try:
            self._client.mget(_PROBE_KEYS)
        except redis.RedisError as error:
            if isinstance(error, _CLUSTER_ERRORS) or _CLUSTER_REPLY.search(str(error)):
                raise InputError(
                    "That Redis is a Redis Cluster, which patchkrig cannot use. "
                    "Give it a single Redis, with cluster mode off."
                ) from None
            raise ConnectionError(str(error)) from error
        except Exception:  # the client hands the URL's options on unchecked, until it connects
            self.close()
            raise _unusable(self._url) from None

    def get(self, file: ModelFile, regions: list[int]) -> dict[int, bytes]:
        """The blobs that Redis has of these regions, and that pass their checksums."""
        return self._reads.call(lambda: dict(self._read(file, regions))) or {}

    def put(self, file: ModelFile, blobs: dict[int, bytes]) -> None:
        if blobs and not self._reads.tripped:
            self._writes.call(lambda: self._write(file, blobs, blobs.__getitem__))

    def warm(self, file: ModelFile) -> None:
        """Write every region, or raise ConnectionError."""
        try:
            self._write(file, range(file.blobs), file.blob)
        except redis.RedisError as error:
            raise ConnectionError(str(error)) from error

    def close(self) -> None:
        self._client.close()

    def _read(self, file: ModelFile, regions: list[int]) -> Iterator[tuple[int, bytes]]:
        for batch in _batches(file, regions):
            begun = time.monotonic()
            blobs = self._client.mget([_key(file, region) for region in batch])
            # The socket's own timeout starts again with every packet of a reply that trickles in.
            size = sum(file.extent(region)[1] for region in batch)
            if time.monotonic() - begun > self._timeout * max(1, size / _BATCH_BYTES):
                raise TimeoutError("its reply was too slow")
            for region, blob in zip(batch, cast(list[bytes | None], blobs), strict=True):
                if blob is not None and _is_sound(file, region, blob):
                    yield region, blob

    def _write(self, file: ModelFile, regions: Iterable[int], blob: Callable[[int], bytes]) -> None:
        for batch in _batches(file, regions):
            with self._client.pipeline(transaction=False) as pipeline:
                for region in batch:
                    pipeline.set(_key(file, region), blob(region), ex=_EXPIRY_SECONDS)
                pipeline.execute()


def _unusable(url: str) -> InputError:
    form = "look like redis://HOST:6379/0, rediss://… or unix://…"
    # The options follow the last @, since a password may hold a question mark.
    options = re.findall(r"[?&](\w+)=", url.rpartition("@")[2])
    if options:
        form += f", and the client must accept its options, which are {', '.join(options)}"
    return InputError(f"The Redis URL should {form}.")


def _key(file: ModelFile, region: int) -> str:
    return f"patchkrig:{file.content_hash}:{region}"


def _is_sound(file: ModelFile, region: int, blob: bytes) -> bool:
    try:
        file.check(region, blob)
    except ModelFileError:
        metrics.redis_failures.inc()
        logger.warning("Redis held a corrupt value at %s", _key(file, region))
        return False
    return True


def _batches(file: ModelFile, regions: Iterable[int]) -> Iterator[list[int]]:
    batch, size = [], 0
    for region in regions:
        batch.append(region)
        size += file.extent(region)[1]
        if size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
