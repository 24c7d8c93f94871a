"""The threads of the BLAS libraries that NumPy and SciPy bring."""

import threading

import scipy.linalg  # noqa: F401  (only a library that is loaded can be found)
from threadpoolctl import ThreadpoolController


class _OneThread:
    """Holds BLAS to one thread while any thread is inside. Our matrices are too small for more."""

    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas")
        self._lock = threading.Lock()
        self._inside = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = self._libraries.limit(limits=1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


one_thread = _OneThread()
