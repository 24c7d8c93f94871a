"""How functions are compiled, and the three primitives that numba lacks."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}


_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _numerics_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


_NUMERICS_DIGEST = _numerics_digest()


def _compile(function: F, **options: Any) -> F:
    """Compiled code may call what is in its own file or in this folder, and nothing else.

    A cached function holds a copy of all that it calls, but numba stamps it with its own file
    alone. So this folder's digest joins the stamp, and an edit or an upgrade compiles anew.
    """
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no folder can hold the cache, as on a read-only file system
        return cast(F, numba.njit(**_OPTIONS, **options)(function))
    index = dispatcher._cache._cache_file
    index._source_stamp = (index._source_stamp, _NUMERICS_DIGEST)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile on first use, and cache on disk."""
    return _compile(function, fastmath=_REORDER)


def inlined(function: F) -> F:
    """Compile into each caller's loop."""
    return _compile(function, fastmath=_REORDER, forceinline=True)


def embedded(function: F, label: str) -> F:
    """Compile a closure into its callers, which are cached in its stead.

    `label` tells it from other closures of the same code, whose symbols would clash.
    """
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{label}"
    options = _OPTIONS | {"fastmath": _REORDER, "forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(copy))


def reproducible(function: F) -> F:
    """Compile with operations in the order written: the same bits on every processor."""
    return _compile(function)


def _reference(_: Any, value: Any) -> Any:
    """The address of a copy of `value` on the stack, which is how Fortran takes scalars."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, args[0])
        return builder.ptrtoint(slot, context.get_value_type(types.uintp))

    return types.uintp(value), generate


def _pointer(_: Any, address: Any) -> Any:
    """An integer address as a pointer, for `numba.carray`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.voidptr(address), generate


def _from_bits(_: Any, bits: Any) -> Any:
    """The float64 whose bit pattern is this int64."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


reference: Callable[[Any], int] = intrinsic(_reference)
pointer: Callable[[Any], Any] = intrinsic(_pointer)
from_bits: Callable[[Any], float] = intrinsic(_from_bits)
