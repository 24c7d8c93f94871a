"""SciPy's BLAS and LAPACK, called without the GIL, which SciPy's own wrappers hold.

Matrices are C-ordered and lower triangular. Fortran sees their transposes, hence "U" throughout.
A matrix may be a view, as long as each of its rows is contiguous.
"""

import threading
from typing import Any

import llvmlite.binding
import numpy as np
from numba import carray, types
from numba.extending import get_cython_function_address
from threadpoolctl import ThreadpoolController

from patchkrig.arrays import Floats
from patchkrig.numerics.compiler import compiled, inlined, pointer, reference


class NotPositiveDefiniteError(ArithmeticError):
    """A Cholesky factorisation failed: the caller may try again with more jitter."""


def _bind(library: str, name: str, arguments: int) -> Any:
    # Bound by name, because numba cannot cache code that holds an address.
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"patchkrig_{name}", address)
    return types.ExternalFunction(f"patchkrig_{name}", types.void(*[types.uintp] * arguments))


_dpotrf = _bind("lapack", "dpotrf", 5)
_dtrtri = _bind("lapack", "dtrtri", 6)
_dlauum = _bind("lapack", "dlauum", 5)
_dtrsm = _bind("blas", "dtrsm", 11)
_dgemm = _bind("blas", "dgemm", 13)
_L, _N, _R, _T, _U = np.frombuffer(b"LNRTU", np.uint8)


@inlined
def _stride(a: Floats) -> np.int32:
    return np.int32(max(a.strides[0] // 8, a.shape[1], 1))


@compiled
def try_cholesky(a: Floats) -> bool:
    """Replace the lower triangle of `a` by its Cholesky factor, and say whether it has one."""
    n, info = reference(np.int32(len(a))), reference(np.int32(0))
    _dpotrf(reference(_U), n, a.ctypes.data, reference(_stride(a)), info)
    failed = carray(pointer(info), 1, np.int32)[0] != 0
    return not failed and (len(a) == 0 or bool(np.isfinite(a[-1, -1])))


@compiled
def cholesky(a: Floats) -> None:
    """Replace the lower triangle of `a` by its Cholesky factor."""
    if not try_cholesky(a):
        raise NotPositiveDefiniteError


@compiled
def invert(lower: Floats) -> None:
    """lower ← lower⁻¹"""
    n, info = reference(np.int32(len(lower))), reference(np.int32(0))
    _dtrtri(reference(_U), reference(_N), n, lower.ctypes.data, reference(_stride(lower)), info)


@compiled
def square(lower: Floats) -> None:
    """lower ← the lower triangle of lower' lower"""
    n, info = reference(np.int32(len(lower))), reference(np.int32(0))
    _dlauum(reference(_U), n, lower.ctypes.data, reference(_stride(lower)), info)


@compiled
def _solve(side: np.uint8, lower: Floats, b: Floats) -> None:
    _dtrsm(
        reference(side), reference(_U), reference(_N), reference(_N),
        reference(np.int32(b.shape[1])), reference(np.int32(b.shape[0])), reference(1.0),
        lower.ctypes.data, reference(_stride(lower)), b.ctypes.data, reference(_stride(b)),
    )  # fmt: skip


@inlined
def solve_left(lower: Floats, b: Floats) -> None:
    """b ← lower⁻¹ b"""
    _solve(_R, lower, b)


@inlined
def solve_right(lower: Floats, b: Floats) -> None:
    """b ← b lower⁻¹"""
    _solve(_L, lower, b)


@inlined
def add_matmul(scale: float, a: Floats, turn_a: bool, b: Floats, turn_b: bool, c: Floats) -> None:
    """c += scale · a b, with either transposed if it is to be turned."""
    _dgemm(
        reference(_T if turn_b else _N), reference(_T if turn_a else _N),
        reference(np.int32(c.shape[1])), reference(np.int32(c.shape[0])),
        reference(np.int32(a.shape[0] if turn_a else a.shape[1])), reference(scale),
        b.ctypes.data, reference(_stride(b)), a.ctypes.data, reference(_stride(a)),
        reference(1.0), c.ctypes.data, reference(_stride(c)),
    )  # fmt: skip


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
