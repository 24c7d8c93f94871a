"""Large arrays that a fit reads a part at a time, kept in files instead of memory."""

import mmap
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

LEAST_BYTES = 16 << 20  # a smaller array stays in memory


class Spill:
    """Each array is mapped from a file with no name, which goes with it, or with the process."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()

    def keep(self, value: T) -> T:
        """An array, or a dataclass at any depth, with each large array as a read-only map.

        It first releases the pages that were read to make the value.
        """
        self.release()
        return cast(T, self._moved(value))

    def release(self) -> None:
        """Give back the pages that have been read. They return when they are next read.

        The system would take them when it ran short, but a batch system that polls would not wait.
        """
        for mapping in self._maps:
            mapping.madvise(mmap.MADV_DONTNEED)

    def releasing(self, hear: Callable[[T], object]) -> Callable[[T], None]:
        """A listener to progress that also releases, since progress marks the end of a part."""

        def listener(news: T) -> None:
            self.release()
            hear(news)

        return listener

    def _moved(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):  # one that is read-only is a map already, or a constant
            is_wanted = value.nbytes >= LEAST_BYTES and value.flags.writeable
            return self._mapped(value) if is_wanted else value
        if not is_dataclass(value) or isinstance(value, type):
            return value
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        moved = {name: new for name, old in parts.items() if (new := self._moved(old)) is not old}
        return replace(value, **moved) if moved else value

    def _mapped(self, array: NDArray[Any]) -> NDArray[Any]:
        # Written first, so that a full disk is an error and not a fault on some later page.
        with tempfile.TemporaryFile(dir=self._folder) as file:
            file.write(np.ascontiguousarray(array).data)
            file.flush()
            mapping = mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE, mmap.PROT_READ)
        self._maps.add(mapping)
        return np.frombuffer(mapping, array.dtype).reshape(array.shape)
