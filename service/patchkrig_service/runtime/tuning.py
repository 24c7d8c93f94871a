"""Readying the interpreter to share its time and memory among requests."""

import contextlib
import ctypes
import gc
import logging
import os
import platform
import resource
import sys

_OPEN_FILES = 1 << 20

# glibc's settings: each has a variable for new processes, and a number in malloc.h for this one.
_MALLOC = [
    # With a heap for each thread, the room of an evicted blob is of no use to the others, and the
    # cache comes to take several times its budget.
    ("MALLOC_ARENA_MAX", -8, 1),
    # A request's arrays would go back to the system each time, and be faulted in again by the next.
    ("MALLOC_MMAP_THRESHOLD_", -3, 8 << 20),
    ("MALLOC_TRIM_THRESHOLD_", -1, 64 << 20),
]


def before_threads() -> None:
    """For this process and those it starts. It must come before any thread, and before NumPy."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # else it starts one for each of the host's cores
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with contextlib.suppress(ValueError, OSError):  # each model in a folder keeps its file open
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (min(most, _OPEN_FILES) if most > 0 else _OPEN_FILES, most)
        )
    if platform.libc_ver()[0] == "glibc":
        for variable, number, value in _MALLOC:
            os.environ[variable] = str(value)
            ctypes.CDLL(None).mallopt(number, value)


def before_requests() -> None:
    """For each worker."""
    from threadpoolctl import threadpool_limits

    logging.captureWarnings(True)
    threadpool_limits(1)  # the pool has a thread for each core already
    gc.freeze()  # or every collection would walk all that NumPy and FastAPI have loaded
    gc.set_threshold(50_000)  # more lists than a body parsed here usually has
    # The event loop gives up the GIL several times a request, and waits this long to get it back.
    sys.setswitchinterval(0.0002)
