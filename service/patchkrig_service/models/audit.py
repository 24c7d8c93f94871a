"""Reading a folder's models through once, to find damage before a request does."""

import contextlib
import queue
import threading
import weakref

from patchkrig import ModelFileError
from patchkrig_service.models.served import ServedModel


class Auditor:
    """Verifies one file at a time on a thread of its own, so that no start or stop waits for it."""

    def __init__(self) -> None:
        self._due: queue.SimpleQueue[weakref.ref[ServedModel]] = queue.SimpleQueue()
        threading.Thread(target=self._work, name="audit", daemon=True).start()

    def add(self, served: ServedModel) -> None:
        self._due.put(weakref.ref(served))  # one that is replaced meanwhile needs no audit

    def _work(self) -> None:
        while True:
            _audit(self._due.get()())


def _audit(served: ServedModel | None) -> None:
    if served:
        with contextlib.suppress(OSError):  # the store's failure, and not the file's
            try:
                served.file.verify()
            except ModelFileError as error:
                served.damage = error.with_traceback(None)
