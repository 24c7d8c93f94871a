"""The kernel families, as `native/kernels/families.hpp` defines them.

This module imports no NumPy, so the command line can list the names quickly.
"""

import ctypes
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from patchkrig.errors import InputError
from patchkrig.numerics.library import LIBRARY


class Family(NamedTuple):
    name: str  # in model files, in `fit(kernel=…)` and on the command line
    smoothness: float  # Matérn's ν, or infinity; a smoother field needs more stitches


def _families() -> Iterator[Family]:
    describe, smoothness = LIBRARY.patchkrig_family, ctypes.c_double()
    describe.restype = ctypes.c_char_p
    for number in count():
        if not (name := describe(ctypes.c_int64(number), ctypes.byref(smoothness))):
            return
        yield Family(name.decode(), smoothness.value)


# Native code knows a family by its place here. Files know it by its name.
FAMILIES = tuple(_families())
FAMILY_NAMES = tuple(family.name for family in FAMILIES)


def family_number(name: object) -> int:
    """The place in FAMILIES of the family with this name."""
    if name not in FAMILY_NAMES:
        raise InputError(f"the kernel family {name!r} is none of {', '.join(FAMILY_NAMES)}")
    return FAMILY_NAMES.index(name)
