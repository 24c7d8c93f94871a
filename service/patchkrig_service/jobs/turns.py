"""Turns on a few cores for work that runs in one piece, and can only pause where it says so."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Iterator

from patchkrig.hosting import Tick

_TURN_SECONDS = 0.1
_CHECK_SECONDS = 0.1  # between the checks of work that waits
_UNDER_WAY_PER_CORE = 2  # past their first turn; each holds its memory while it pauses


class _Line:
    """A semaphore that serves threads in the order in which they came."""

    def __init__(self, places: int) -> None:
        self._places, self._changed = places, threading.Condition()
        self._threads: deque[int] = deque()  # those that hold a place, and then those that wait

    def join(self, check: Tick) -> None:
        """Wait for a place. One that is held already is kept."""
        with self._changed:
            if (thread := threading.get_ident()) not in self._threads:
                self._threads.append(thread)
            while self._threads.index(thread) >= self._places:
                self._changed.wait(_CHECK_SECONDS)
                check()

    def leave(self) -> None:
        with self._changed, contextlib.suppress(ValueError):
            self._threads.remove(threading.get_ident())
            self._changed.notify_all()


class Turns:
    """All work soon has a first turn, so a short piece never waits for the end of a long one."""

    def __init__(self, cores: int) -> None:
        self._running, self._under_way = _Line(cores), _Line(_UNDER_WAY_PER_CORE * cores)

    @contextlib.contextmanager
    def taking(self, check: Tick) -> Iterator[Tick]:
        """Run the block in turns. It must often call what it is given, which may pause or raise."""
        since = 0.0

        def tick() -> None:
            nonlocal since
            check()
            if time.monotonic() - since > _TURN_SECONDS:
                self._running.leave()
                self._under_way.join(check)
                self._running.join(check)
                since = time.monotonic()

        try:
            self._running.join(check)
            since = time.monotonic()
            yield tick
        finally:
            self._running.leave()
            self._under_way.leave()
