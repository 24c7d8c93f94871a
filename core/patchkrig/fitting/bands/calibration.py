"""Factors on a kernel's variance and its noise that make its intervals honest."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from patchkrig.fitting.validation.result import Predicted, ValidationResult
from patchkrig.process.distributions import NORMAL, Distribution
from patchkrig.process.sites import Sites

_Z95, _Z995 = 1.959964, 2.807034  # the half-widths of central normal intervals
_MOST = 1.5  # a larger miss is a fault of the model, to be reported and not hidden
_FEW_SITES, _MANY_SITES = 100, 10_000
_KERNEL_PARAMETERS = 3  # a variance, a range and a noise


def calibration_factor(
    sites: Sites, validation: ValidationResult | None, fixed_noise: float | None
) -> float:
    """For a kernel that was learned from these `sites`."""
    if validation is None or len(sites) <= _MANY_SITES:
        return small_sample_factor(len(sites), sites.design.shape[1])
    # Beside a fixed or a known error, a factor would move the means.
    return (
        1.0 if fixed_noise or sites.measurement_variance.any() else large_sample_factor(validation)
    )


def coverage(part: Predicted, distribution: Distribution = NORMAL) -> float:
    """The share of the held-out sites inside their 95% interval."""
    return float(
        np.mean(np.abs(part.observed - part.mean) <= distribution.quantile(0.975) * part.sd)
    )


def miscoverage(part: Predicted, distribution: Distribution = NORMAL) -> float:
    """How far the coverage of independent sites is above 95%, or 0 if chance explains it."""
    miss = coverage(part, distribution) - 0.95
    return miss if abs(miss) > 3 * math.sqrt(0.95 * 0.05 / len(part.mean)) else 0.0


def mending_factor(part: Predicted) -> float:
    """The factor on the variances that would mend a miscoverage."""
    if not miscoverage(part):
        return 1.0
    return float(np.quantile(np.abs(part.observed - part.mean) / part.sd, 0.95) / _Z95) ** 2


def large_sample_factor(validation: ValidationResult) -> float:
    """What mends the scattered points' coverage.

    It narrows only as far as every part allows, and not where rare errors are large: intervals
    then look too wide at 95%, and are too narrow beyond.
    """
    parts = replace(validation, has_time=False).parts
    scattered = parts["scattered"]
    rare = np.quantile(np.abs(scattered.observed - scattered.mean) / scattered.sd, 0.995) / _Z995
    narrowest = min(max(*map(mending_factor, parts.values()), float(rare) ** 2), 1.0)
    return min(max(mending_factor(scattered), narrowest, 1 / _MOST), _MOST)


def selection_factor(sites: int, inputs: int) -> float:
    """Akaike's final prediction error, for a prior or a length scale learned for each input."""
    learned = min(inputs + _KERNEL_PARAMETERS, sites / 4)
    return (sites + learned) / (sites - learned)


def small_sample_factor(sites: int, trend_columns: int) -> float:
    """What a regression with as many parameters would need: 2.6 for 10 sites, 1.13 for 60.

    With d = n − p degrees of freedom left, the likeliest variance is too small by d / n, and its
    own uncertainty turns the normal quantile into Student's.
    """
    if sites >= _FEW_SITES:
        return 1.0
    degrees = max(sites - trend_columns - _KERNEL_PARAMETERS, sites / 2, 2)
    return max(sites / degrees, 1) * float(stdtrit(degrees, 0.975) / _Z95) ** 2
