"""The families' formulas, applied to whole arrays of squared distances.

Each family is compiled into a loop of its own, since a branch inside the loop would stop it from
vectorising. The loops are then chained, and a call takes the one with its family's number.
"""

import math
from collections.abc import Callable

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.numerics.compiler import compiled, embedded, from_bits, inlined
from patchkrig.numerics.families import FAMILIES

_Formula = Callable[[float], tuple[float, float, float]]
_Loop = Callable[[float, Floats, Floats], float]
_Chain = Callable[[int, float, Floats, Floats], float]

_LOG2_E = math.log2(math.e)
_POWERS_OF_TWO = tuple(math.log(2) ** k / math.factorial(k) for k in range(12, -1, -1))
_NEGLIGIBLE = 80.0


@inlined
def _decay(s: float) -> float:
    """exp(−s) for s ≥ 0, in a form that vectorises, which the C library's does not.

    It is 2^whole · 2^rest: the first from its bits, and the second by Taylor's series. It is 0
    beyond s = 80, so that no later product is a slow subnormal number.
    """
    exponent = min(s, _NEGLIGIBLE) * -_LOG2_E
    whole = np.floor(exponent + 0.5)
    value = 0.0
    for coefficient in _POWERS_OF_TWO:
        value = value * (exponent - whole) + coefficient
    return value * from_bits((np.int64(np.int32(whole)) + 1023) << 52) if s < _NEGLIGIBLE else 0.0


def _adding(formula: _Formula) -> _Loop:
    def loop(variance: float, r2: Floats, total: Floats) -> float:
        for j in range(len(r2)):
            s, p, _ = formula(r2[j])
            total[j] += variance * (p * _decay(s))
        return 0.0

    return loop


def _weighing(formula: _Formula) -> _Loop:
    def loop(variance: float, r2: Floats, weights: Floats) -> float:
        total = 0.0
        for j in range(len(r2)):
            s, p, q = formula(r2[j])
            decay = _decay(s)
            total += weights[j] * (p * decay)
            weights[j] *= -q * decay
        return variance * total

    return loop


def _unknown(family: int, variance: float, r2: Floats, values: Floats) -> float:
    raise ValueError("there is no kernel family with this number")


def _link(number: int, loop: _Loop, otherwise: _Chain) -> _Chain:
    def link(family: int, variance: float, r2: Floats, values: Floats) -> float:
        if family == number:
            return loop(variance, r2, values)
        return otherwise(family, variance, r2, values)

    return link


def _for_every_family(make_loop: Callable[[_Formula], _Loop]) -> _Chain:
    chain: _Chain = embedded(_unknown, "family")
    for number, family in enumerate(FAMILIES):
        label = f"{make_loop.__name__}_{family.name}"
        loop = embedded(make_loop(embedded(family.formula, label)), label)
        chain = embedded(_link(number, loop, chain), label)
    return chain


_add = _for_every_family(_adding)
_weigh = _for_every_family(_weighing)


@compiled
def add_term(family: int, variance: float, r2: Floats, total: Floats) -> None:
    """total += variance · k(r), for flat arrays. `total` may be the longer."""
    _add(family, variance, r2, total)


@compiled
def weigh_term(family: int, r2: Floats, weights: Floats) -> float:
    """Return Σ weights · k(r), and multiply each weight by k′(r) / r, for flat arrays."""
    return _weigh(family, 1.0, r2, weights)
