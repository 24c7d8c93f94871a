"""An Executor on Dask distributed."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from patchkrig.errors import InputError, require

T = TypeVar("T")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1
_REPLACEMENT_SECONDS = 30  # for a new worker to join, once none is left
# Dask warns of a task with much data in it. Ours have that on purpose, as `place` explains.
_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


class Cluster:
    """Tasks are pure, and the scheduler keeps their inputs, so a lost worker costs only time."""

    remote = True

    def __init__(self, address: str, shared_file: Path) -> None:
        distributed = require("distributed", "dask", "fitting on a scheduler")
        self._config = require("dask.config", "dask", "fitting on a scheduler")
        self._address, self._killed = address, distributed.KilledWorker
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            self._check_workers(shared_file)
        except BaseException:
            self.close()
            raise

    def _check_workers(self, shared_file: Path) -> None:
        self._await_worker(6 * _CONNECT_SECONDS, "has no workers")
        if not all(self._client.run(shared_file.exists).values()):
            raise InputError(
                f"the Dask workers cannot see {shared_file.parent}: they write the model file, "
                "so give an output on a file system that they share, at the same path"
            )

    @property
    def count(self) -> int:
        """The workers' threads."""
        self._await_worker(_REPLACEMENT_SECONDS, "has lost every worker")
        return max(sum(self._client.nthreads().values()), 1)

    def place(self, items: Sequence[Any]) -> Sequence[Any]:
        """Send the items to the workers, and return their futures."""
        # Submitted and not scattered, since scattered data would die with its worker. And as
        # bytes, since Dask would otherwise send each of a piece's many small arrays as a frame.
        return list(self._submit(_Placed, (pickle.dumps(item, protocol=5) for item in items)))

    def map(self, function: Callable[..., T], *arguments: Iterable[Any]) -> Iterator[T]:
        """The results, in order."""
        futures = list(self._submit(partial(_run, function), *arguments))[::-1]
        while futures:
            yield self._result(futures.pop())

    def _result(self, future: Any) -> Any:
        """Dask itself waits for ever for a worker to run a task on."""
        while not future.done():
            with suppress(TimeoutError, CancelledError, self._killed):
                future.exception(timeout=_POLL_SECONDS)
            if not future.done():
                self._await_worker(_REPLACEMENT_SECONDS, "has lost every worker")
        try:
            return future.result()
        except self._killed:
            fault = "lost several workers to one task. They may need more memory"
        except CancelledError:
            fault = "was lost, or cancelled the fit"
        raise InputError(f"the Dask scheduler at {self._address} {fault}")

    def _await_worker(self, seconds: float, otherwise: str) -> None:
        try:
            self._client.wait_for_workers(1, timeout=seconds)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {self._address} {otherwise}") from None
        except (OSError, CancelledError):
            raise InputError(f"the Dask scheduler at {self._address} was lost") from None

    def _submit(self, function: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
        name = f"patchkrig-{uuid.uuid4().hex}"
        for i, call in enumerate(zip(*arguments, strict=True)):
            with self._config.set(_LARGE_TASKS):
                future = self._client.submit(function, *call, key=(name, i))
            yield future

    def close(self) -> None:
        """Leave the scheduler, which then forgets this fit's tasks."""
        self._client.close()


@dataclass(frozen=True)
class _Placed:
    pickled: bytes

    def __sizeof__(self) -> int:
        return len(self.pickled)  # so that the scheduler brings the task to it


def _run(function: Callable[..., T], *arguments: Any) -> T:
    return function(*(pickle.loads(a.pickled) if isinstance(a, _Placed) else a for a in arguments))
