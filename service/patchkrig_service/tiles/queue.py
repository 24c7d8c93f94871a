"""A line of their own for tiles, since a map asks for a screenful at once.

Only as many tiles as there are compute threads hold a place in the server's queue. So a map never
fills that queue, and another request waits for one tile at most.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from patchkrig_service.runtime import metrics
from patchkrig_service.runtime.errors import Problem

_LONGEST_LINE = 512


class TileQueue:
    """Lets `threads` tiles be drawn at a time, in the order of their arrival."""

    def __init__(self, threads: int) -> None:
        self._drawing = asyncio.Semaphore(threads)
        self._in_line, self._gauge = 0, metrics.queued.labels("tiles")
        metrics.queue_places.labels("tiles").set(_LONGEST_LINE)

    @contextlib.asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait for a tile's turn, and hold it until the block ends."""
        if self._in_line >= _LONGEST_LINE:
            raise Problem(503, f"The server is at its limit of {_LONGEST_LINE} tiles. Try again.")
        self._in_line += 1
        self._gauge.inc()
        try:
            async with self._drawing:
                yield
        finally:
            self._in_line -= 1
            self._gauge.dec()
