"""Reading request bodies, so that slow clients hold up no one and memory stays bounded."""

import asyncio
import time
from dataclasses import dataclass, field

from starlette.types import Receive

from patchkrig_service.runtime.errors import ClientLeft, Problem
from patchkrig_service.runtime.settings import MB

BODY_ARRIVED = "patchkrig.body_arrived"
"""A key that the connection puts in a request's scope once all of its body is in."""

_LEAST_BYTES_A_SECOND = 500  # on average, after a first stall's worth of time


@dataclass(eq=False)
class Upload:
    """One request's body."""

    chunks: list[bytes] = field(default_factory=list)
    size: int = 0
    started: float = field(default_factory=time.monotonic)
    waiting: asyncio.Timeout | None = None  # set while more of it is awaited
    dropped: bool = False

    @property
    def rate(self) -> float:
        return self.size / (time.monotonic() - self.started + 1e-3)


class Uploads:
    """The bodies that a worker holds, whether arriving or being answered, within one budget.

    A body takes no place in the queue until all of it is in, and it is charged only for the bytes
    that have come. When the budget runs out, the slowest of those arriving makes room.
    """

    def __init__(self, max_body_mb: int, bodies: int, stall_seconds: float) -> None:
        self._max_body_mb = max_body_mb
        self._free = bodies * max_body_mb * MB
        self._stall_seconds = stall_seconds
        self._arriving: set[Upload] = set()

    def check_size(self, size: int) -> None:
        limit = self._max_body_mb
        if size > limit * MB:
            raise Problem(413, f"The body is over the limit of {limit} MB ({limit * MB} bytes).")

    async def read(self, upload: Upload, receive: Receive) -> None:
        """Fill `upload`, which must be released afterwards, even if this raises."""
        self._arriving.add(upload)
        try:
            while await self._read_chunk(upload, receive):
                pass
        finally:
            self._arriving.discard(upload)

    def release(self, upload: Upload) -> None:
        self._free += upload.size
        upload.chunks, upload.size = [], 0

    async def _read_chunk(self, upload: Upload, receive: Receive) -> bool:
        """Whether there is more to come."""
        earned = upload.started + upload.size / _LEAST_BYTES_A_SECOND - time.monotonic()
        try:
            async with asyncio.timeout(self._stall_seconds + min(earned, 0)) as upload.waiting:
                message = await receive()
        except TimeoutError:
            raise (_no_room() if upload.dropped else self._too_slow()) from None
        finally:
            upload.waiting = None
        if message["type"] != "http.request":
            raise ClientLeft
        if not upload.dropped:
            chunk = message.get("body", b"")
            self.check_size(upload.size + len(chunk))
            upload.chunks.append(chunk)
            upload.size += len(chunk)
            self._free -= len(chunk)
            while self._free < 0:
                self._drop_slowest()
        if upload.dropped:
            raise _no_room()
        return bool(message.get("more_body"))

    def _drop_slowest(self) -> None:
        slowest = min((each for each in self._arriving if each.size), key=lambda each: each.rate)
        slowest.dropped = True
        self.release(slowest)
        if slowest.waiting and not slowest.waiting.expired():
            slowest.waiting.reschedule(0)  # long past, so that its reader wakes now

    def _too_slow(self) -> Problem:
        return Problem(
            408,
            f"The body stopped arriving for {self._stall_seconds:g} s, "
            f"or came at under {_LEAST_BYTES_A_SECOND} bytes a second.",
        )


def _no_room() -> Problem:
    return Problem(
        503, "The server has no room for more bodies, and this was the slowest. Try again."
    )
