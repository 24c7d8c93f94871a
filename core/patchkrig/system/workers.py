"""Where independent pieces of work run, and the cores and memory that they may use."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TypeVar

T = TypeVar("T")

_BATCH = 32  # enough to even out items that differ in cost
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


class Executor(Protocol):
    """Runs pure functions of large items that stay where they were placed."""

    remote: bool

    @property
    def count(self) -> int:
        """How many calls run at once."""

    def place(self, items: Sequence[Any]) -> Sequence[Any]:
        """Handles that `map` accepts in place of the items."""

    def map(self, function: Callable[..., T], *arguments: Iterable[Any]) -> Iterable[T]:
        """The results, in order."""


class _Helping(threading.local):
    """For each map that this thread works within, an event that says that it has been given up."""

    abandoned: tuple[threading.Event, ...] = ()


_helping = _Helping()


class Threads:
    """This process's cores. The heavy work releases the GIL."""

    remote = False

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None

    def place(self, items: Sequence[Any]) -> Sequence[Any]:
        """The items themselves, which every thread can see."""
        return items

    def map(self, function: Callable[..., T], *arguments: Iterable[Any]) -> Iterable[T]:
        """The caller works too. So it is seldom woken, which is slow, and a task may call `map`.

        If the caller gives up, as on Ctrl-C, a helper ends at the next call of any map in its task.
        """
        calls = deque(enumerate(zip(*arguments, strict=True)))
        total, results = len(calls), dict[int, T]()
        abandoned = (*_helping.abandoned, threading.Event())

        def run_one() -> bool:
            if any(event.is_set() for event in abandoned):
                raise CancelledError
            try:
                index, call = calls.popleft()
            except IndexError:
                return False
            results[index] = function(*call)
            return True

        def assist() -> None:
            _helping.abandoned = abandoned
            try:
                while run_one():
                    pass
            finally:
                calls.clear()
                _helping.abandoned = ()  # the thread's next task is no part of this map

        helpers = [
            self._pool.submit(assist) for _ in range(min(self.count, total) - 1) if self._pool
        ]
        done = 0
        try:
            while run_one():
                while done in results:
                    yield results.pop(done)
                    done += 1
            for helper in [helper for helper in helpers if not helper.cancel()]:
                helper.result()
        finally:
            abandoned[-1].set()
            wait([helper for helper in helpers if not helper.cancel()])
        yield from (results.pop(index) for index in range(done, total))

    def ahead(self, items: Iterator[T]) -> Iterator[T]:
        """The same items, which a helper makes a batch at a time while the caller uses the last."""
        if not self._pool:
            yield from items
            return
        coming = self._pool.submit(list, islice(items, _BATCH))
        while batch := coming.result():
            coming = self._pool.submit(list, islice(items, _BATCH))
            yield from batch

    def close(self) -> None:
        """End the threads."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


SERIAL = Threads(1)


def available_cores() -> int:
    """The cores that this process may use, within the quota of a container or a batch job."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for group in _control_groups("cpu"):
        match _integers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period] if quota > 0:
                limits.append(math.ceil(quota / period))
    return min(limits)


def available_memory() -> int:
    """The bytes that this process may use: the machine's, a container's or a Slurm job's."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for group in _control_groups("memory"):
        limits += _integers(group / "memory.max", group / "memory.limit_in_bytes")
    # Slurm may enforce its limit by polling, with no control group. 0 means the whole node.
    megabytes = _setting("SLURM_MEM_PER_NODE") or (
        _setting("SLURM_MEM_PER_CPU") * _setting("SLURM_CPUS_ON_NODE")
    )
    return min([*limits, megabytes << 20] if megabytes else limits)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups and their ancestors, in versions 1 and 2.

    A container sees its own group at the top, under whatever path the kernel reports for it.
    """
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:  # not Linux
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top, group = _GROUPS / (controller if controllers else ""), Path(path.lstrip("/"))
            yield from (top / folder for folder in (group, *group.parents))


def _integers(*files: Path) -> list[int]:
    """The numbers in those files that exist. One that says "max" sets no limit."""
    found = []
    for file in files:
        with suppress(OSError, ValueError):
            found += [int(word) for word in file.read_text().split()]
    return found


def _setting(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0
