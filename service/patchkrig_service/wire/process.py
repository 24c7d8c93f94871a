"""The life of a parsing process."""

import gc
import multiprocessing
import os
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def parse_chunks(parser: Callable[..., T], chunks: list[bytes], *args: object) -> T:
    return parser(b"".join(chunks), *args)


def prepare_process() -> None:
    gc.set_threshold(10_000_000)  # parsed JSON has no cycles, and a million lists to search
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
