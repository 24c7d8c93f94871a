"""The kernel families. Each is defined here, and nowhere else.

A family's formula takes r², the squared distance in length scales, and returns (s, p, q), where

    k(r) = p · exp(−s)        is the correlation, and
    k′(r) / r = −q · exp(−s)  is what the likelihood's gradient needs.

The exponential is left to the caller, which has a form of it that vectorises. A family without
one returns s = 0. This module imports no compiler, so the command line can list the names quickly.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from patchkrig.errors import InputError

FamilyName = Literal["exponential", "matern32", "matern52", "squared_exponential"]


class Family(NamedTuple):
    name: FamilyName  # in model files, in `fit(kernel=…)` and on the command line
    smoothness: float  # Matérn's ν, or infinity; a smoother field needs more stitches
    formula: Callable[[float], tuple[float, float, float]]


def _exponential(r2: float) -> tuple[float, float, float]:
    r = math.sqrt(r2)
    return r, 1.0, 1.0 / max(r, 1e-9)  # at r = 0 the slope multiplies an offset of 0


def _matern32(r2: float) -> tuple[float, float, float]:
    s = math.sqrt(3.0) * math.sqrt(r2)
    return s, 1.0 + s, 3.0


def _matern52(r2: float) -> tuple[float, float, float]:
    s = math.sqrt(5.0) * math.sqrt(r2)
    return s, 1.0 + s + s * s / 3.0, 5.0 / 3.0 * (1.0 + s)


def _squared_exponential(r2: float) -> tuple[float, float, float]:
    return 0.5 * r2, 1.0, 1.0


# Compiled code knows a family by its place here. Files know it by its name.
FAMILIES = (
    Family("exponential", 0.5, _exponential),
    Family("matern32", 1.5, _matern32),
    Family("matern52", 2.5, _matern52),
    Family("squared_exponential", math.inf, _squared_exponential),
)
FAMILY_NAMES: tuple[str, ...] = tuple(family.name for family in FAMILIES)


def family_number(name: object) -> int:
    """The place in FAMILIES of the family with this name."""
    if name not in FAMILY_NAMES:
        raise InputError(f"the kernel family {name!r} is none of {', '.join(FAMILY_NAMES)}")
    return FAMILY_NAMES.index(name)
