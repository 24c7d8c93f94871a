"""The step of expectation propagation that concerns one row.

The other rows say that the row's g is N(mean, variance), which is its cavity. The cavity times the
row's likelihood is the tilted distribution. The row's stand-in is the normal observation of g that
would turn the cavity into a normal with the tilted mean and variance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from patchkrig.arrays import Floats

_LEAST_INFORMATION = 1e-8  # of a stand-in, as a share of its cavity's, so that it stays finite
_STEPS = np.linspace(0, 1, 24)[:, None]  # of the trapezoidal rule
_FALL = 12.0  # in the log density, from the peak to the ends of that rule
_NEWTON_STEPS, _END_STEPS = 200, 3
_FAR = 30.0  # standard deviations, beyond which rounding spoils the formula for a limit


class Terms(NamedTuple):
    """A log likelihood, its derivative by g, and minus its second derivative."""

    value: Floats
    slope: Floats
    curvature: Floats


class Tilted(NamedTuple):
    value: Floats  # of the stand-in
    variance: Floats  # of its error
    log_probability: Floats  # of what was observed, under the cavity


def tilt_beyond(limit: Floats | float, side: Floats, mean: Floats, variance: Floats) -> Tilted:
    """For a g that is known to lie below a limit (side −1) or above it (side 1)."""
    sd = np.sqrt(variance)
    inside = side * (mean - limit) / sd
    z = np.maximum(inside, -_FAR)
    hazard = math.sqrt(2 / math.pi) / scipy.special.erfcx(-np.minimum(z, _FAR) / math.sqrt(2))
    shrinkage = np.maximum(hazard * (hazard + z), _LEAST_INFORMATION)  # of the variance
    value = limit + side * sd * (z + 1 / (hazard + z))
    return Tilted(value, variance * (1 / shrinkage - 1), scipy.special.log_ndtr(inside))


def tilt(terms: Callable[[Floats], Terms], peak: Floats, mean: Floats, variance: Floats) -> Tilted:
    """For a concave log likelihood ℓ, which is greatest near `peak`.

    By Stein's identity, the stand-in's own ℓ′ is the regression of ℓ′ on g under the tilted
    distribution. Unlike the difference of two precisions, that loses no digits.
    """

    def posterior(g: Floats) -> Terms:
        own, pull = terms(g), (mean - g) / variance
        value = own.value + pull * (g - mean) / 2
        return Terms(value, own.slope + pull, own.curvature + 1 / variance)

    mode = mean + (peak - mean) / (1 + 1 / (variance * terms(peak).curvature))
    for _ in range(_NEWTON_STEPS):
        top = posterior(mode)
        if (top.slope**2 < 1e-3 * top.curvature).all():
            break
        mode = mode + top.slope / top.curvature

    # A count of 0 cuts the cavity off on one side, so the two ends are found apart.
    reach = np.sqrt(2 * _FALL / top.curvature) * [[-1], [1]]
    for _ in range(_END_STEPS):  # of Newton's method, on the logarithms of the reach and the fall
        end = posterior(mode + reach)
        fall = np.maximum(top.value - end.value, 1e-3)
        reach *= (_FALL / fall) ** np.minimum(fall / np.abs(reach * end.slope), 1)
    width = reach[1] - reach[0]
    offsets = reach[0] + width * _STEPS
    own = terms(mode + offsets)
    weights = np.exp(own.value - (mode + offsets - mean) ** 2 / (2 * variance) - top.value)
    mass = weights.sum(axis=0)
    weights /= mass

    shift, slope = (weights * offsets).sum(axis=0), (weights * own.slope).sum(axis=0)
    offsets -= shift
    weights *= offsets
    precision = (weights * (slope - own.slope)).sum(axis=0) / (weights * offsets).sum(axis=0)
    precision = np.maximum(precision, _LEAST_INFORMATION / np.maximum(variance, 1))
    area = mass * width * _STEPS[1] / np.sqrt(2 * math.pi * variance)
    return Tilted(mode + shift + slope / precision, 1 / precision, top.value + np.log(area))
