"""The threads and processes that keep work off the event loop, behind bounded queues."""

import asyncio
import contextlib
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from patchkrig_service.jobs.turns import Turns
from patchkrig_service.runtime import metrics
from patchkrig_service.runtime.errors import Problem
from patchkrig_service.runtime.logs import logger
from patchkrig_service.wire.process import prepare_process

T = TypeVar("T")

_WAITING_THREADS = 8
_WAITING_QUEUE = 1024


class Lane:
    """Threads, and a count of the requests that are using them or are in line to."""

    def __init__(self, name: str, threads: int, queue: int) -> None:
        self._executor = ThreadPoolExecutor(threads, name)
        self._places = threads + queue
        self._taken, self._gauge = 0, metrics.queued.labels(name)
        metrics.queue_places.labels(name).set(self._places)

    def check_room(self) -> None:
        if self._taken >= self._places:
            raise Problem(
                503, f"The server is at its limit of {self._places} such requests. Try again."
            )

    def enter(self) -> None:
        self.check_room()
        self._taken += 1
        self._gauge.inc()

    def leave(self) -> None:
        self._taken -= 1
        self._gauge.dec()

    async def run(self, function: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._executor, function)

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


class Pool:
    """Predictions release the GIL, so they run in threads, which share one cache.

    Parsing JSON holds it, so large bodies go to processes. These never load a model.
    """

    def __init__(self, threads: int, queue: int) -> None:
        self.computing = Lane("compute", threads, queue)
        # A joint query cannot be cut into slices, so each has a thread, and those take turns.
        cores = max(1, threads // 2)
        self.long, self.turns = Lane("long", cores + queue, 0), Turns(cores)
        # Small requests that missed the cache have their own lane, never behind a large one.
        self.waiting = Lane("wait", _WAITING_THREADS, _WAITING_QUEUE)
        self._size = threads
        self._parsers: ProcessPoolExecutor | None = None

    async def run_in_process(self, function: Callable[[], T]) -> T:
        parsers = self._parsers = self._parsers or ProcessPoolExecutor(
            self._size, multiprocessing.get_context("spawn"), prepare_process
        )
        try:
            with _stop_signals_blocked():  # a process starts, if need be, when work is submitted
                parsing = asyncio.get_running_loop().run_in_executor(parsers, function)
            return await parsing
        except BrokenProcessPool as error:
            if self._parsers is parsers:
                self._parsers = None
                for process in multiprocessing.active_children():
                    process.kill()  # the executor's own SIGTERM does not reach the survivors
            logger.error("A parsing process died, perhaps for lack of memory")
            raise Problem(503, "The process reading the body died. Try again.") from error

    def close(self) -> None:
        self.computing.close()
        self.long.close()
        self.waiting.close()
        if self._parsers:
            self._parsers.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """A process started in here never gets SIGINT or SIGTERM, even before it runs any code.

    A terminal and systemd signal every process, but the worker decides when its parsers stop.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
