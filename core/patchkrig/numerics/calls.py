"""How an entry point of the native library is declared, checked and called.

An argument is declared as "int" or "float", as an array such as "float[n,D]", or as a dict of
these, which is a struct. An array that the call writes to is "out float[n]". Each size is a number,
a name, or a name plus a number, and a name has one value throughout a call. "_" is any size.
"""

import copy
import ctypes
import re
import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from patchkrig.errors import malformed
from patchkrig.numerics.library import LIBRARY

Declaration = str | Mapping[str, "Declaration"]
# Checks a value against the sizes known so far, adds any array to a list that keeps it alive, and
# returns the bytes that `native/base/entry.hpp` reads.
_Packer = Callable[[Any, dict[str, int], list[Any]], bytes]

SHARE = np.dtype([("region", np.int64), ("query", np.int64), ("share", np.float64)])
BLOB = np.dtype([("address", np.uint64), ("length", np.int64)])  # the length in float64 values
CYCLE = np.dtype(
    {
        "names": ["coordinate", "period", "harmonics", "variance", "changes"],
        "formats": ["i8", "f8", "i8", "f8", "i8"],
    }
)
_TYPES: dict[str, np.dtype[Any]] = {
    "float": np.dtype(np.float64),
    "int": np.dtype(np.int64),
    "bool": np.dtype(np.bool_),
    "share": SHARE,
    "blob": BLOB,
    "cycle": CYCLE,
}
_ARRAY = re.compile(r"(out )?(\w+)\[(.+)\]")
_SIZE = re.compile(r"([^\W\d]\w*)?\+?(\d*)")
_first_byte: Callable[[Any], Any] = ctypes.c_char.from_buffer
_address_of = ctypes.addressof


class NotPositiveDefiniteError(ArithmeticError):
    """A Cholesky factorisation failed: the caller may try again with more jitter."""


_FAILURES: dict[int, Callable[[str], Exception]] = {  # as in `native/base/failure.hpp`
    -1: lambda name: ValueError(f"{name} was given sizes or indices that do not fit each other"),
    -2: lambda name: MemoryError(f"{name} could not get the memory that it needs"),
    -3: lambda _: NotPositiveDefiniteError(),
    -4: lambda _: malformed("a region's sizes do not give its length"),
}


class EntryPoint:
    """A native function, which takes its arguments by position. It returns a count, or 0."""

    def __init__(self, name: str, /, **arguments: Declaration) -> None:
        self.name, self._function = name, LIBRARY[f"patchkrig_{name}"]
        self._function.argtypes = [ctypes.c_char_p, ctypes.c_int64]
        self._function.restype = ctypes.c_int64
        self._packers = [_packer(f"{name}: {key}", kind) for key, kind in arguments.items()]
        self._packed, self._sizes, self._arrays = b"", {"": 0}, list[Any]()

    def given(self, *values: Any) -> Self:
        """The function with its first arguments fixed, so that they are checked only once."""
        bound = copy.copy(self)
        bound._sizes, bound._arrays = self._sizes.copy(), self._arrays.copy()
        for value, pack in zip(values, self._packers[: len(values)], strict=True):
            bound._packed += pack(value, bound._sizes, bound._arrays)
        bound._packers = self._packers[len(values) :]
        return bound

    def prepared(self, *values: Any) -> Callable[[], int]:
        """The call with all its arguments, at the least cost. It returns a failure as a number."""
        bound = self.given(*values)
        call = partial(self._function, bound._packed, ctypes.c_int64(len(bound._packed)))
        call.__dict__["arrays"] = bound._arrays  # which must live as long as it does
        return call

    def __call__(self, *values: Any) -> int:
        packed, sizes = self._packed, self._sizes.copy()
        arrays: list[Any] = []
        for value, pack in zip(values, self._packers, strict=True):
            packed += pack(value, sizes, arrays)
        result: int = self._function(packed, len(packed))
        if result < 0:
            raise _FAILURES[result](self.name)
        return result


def _packer(label: str, declaration: Declaration) -> _Packer:
    if not isinstance(declaration, str):
        members = {key: _packer(f"{label}.{key}", kind) for key, kind in declaration.items()}
        return partial(_pack_struct, members)
    if array := _ARRAY.fullmatch(declaration):
        return _array_packer(f"{label} must be {declaration}", *array.groups())
    pack = struct.Struct({"int": "q", "float": "d"}[declaration]).pack
    return lambda value, sizes, arrays: pack(value)


def _pack_struct(
    members: dict[str, _Packer], value: Any, sizes: dict[str, int], arrays: list[Any]
) -> bytes:
    """From a plain tuple of the members, or from any other object's attributes."""
    values = value if type(value) is tuple else [getattr(value, key) for key in members]
    packed = b""
    for member, pack in zip(values, members.values(), strict=True):
        packed += pack(member, sizes, arrays)
    return packed


def _array_packer(rule: str, written: str | None, kind: str, shape: str) -> _Packer:
    dtype, axes = _TYPES[kind], [_SIZE.findall(size)[0] for size in shape.split(",")]
    named = [(i, name, int(more or 0)) for i, (name, more) in enumerate(axes) if name != "_"]
    rank, alignment = len(axes), min(dtype.itemsize, 8)
    pack = struct.Struct("Q" + "q" * rank).pack

    def pack_array(value: Any, sizes: dict[str, int], arrays: list[Any]) -> bytes:
        if not isinstance(value, np.ndarray) or value.dtype != dtype or value.ndim != rank:
            found = f"{np.asarray(value).dtype}{list(np.shape(value))}"
            raise TypeError(f"{rule}, but is {type(value).__name__} {found}")
        shape = value.shape
        for axis, name, more in named:
            if sizes.setdefault(name, shape[axis] - more) + more != shape[axis]:
                raise ValueError(f"{rule} with {sizes}, but has the shape {shape}")
        try:  # which is quick, but takes only a writable and contiguous array with something in it
            address = _address_of(_first_byte(value))
        except (TypeError, ValueError):
            address = 0
        if not address or address % alignment:
            if written and value.size:
                raise ValueError(f"{rule}, but is read-only, not contiguous or not aligned")
            value = np.require(value, requirements=["C", "A"])
            address = value.ctypes.data
        arrays.append(value)
        return pack(address, *shape)

    return pack_array
