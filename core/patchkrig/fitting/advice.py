"""What validation says is wrong with a model, and what to try. Nothing in use is recommended."""

import math
from collections.abc import Iterator

import numpy as np

from patchkrig.fitting.bands.calibration import coverage, mending_factor, miscoverage
from patchkrig.fitting.data import Data
from patchkrig.fitting.options import FitOptions
from patchkrig.fitting.validation.result import Change, Predicted, ValidationResult
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.distributions import Distribution

NO_STRUCTURE = (
    "no structure was found: nearby observations are no more alike than distant ones, "
    "so predictions will be little more than the trend"
)
_HELD_OUT = {
    "stations": "held-out stations",
    "scattered": "held-out points",
    "cells": "held-out cells",
    "forecast": "the held-out last stretch",
}
_WORSE = 2 * math.log(1.05)  # in the logarithm of the mean squared error
_NO_BETTER = 2 * math.log(0.98)
_TAIL_VARIANCE = 4.0  # at which half of a lognormal's mean comes from its top 2.3%
_TAIL_EXCESS = 1.5
_FEWEST_COUNTS, _LOW_COUNT = 20, 5
_NEAR_ZERO = 2.5  # standard deviations, within which normal bands reach below 0


def about_baselines(data: Data, options: FitOptions, validation: ValidationResult) -> Iterator[str]:
    """At most one message: that the model lost to the mean, or to a simple interpolator."""
    parts = validation.parts
    for name in (name for name in _HELD_OUT if name in parts):
        part = parts[name]
        outcomes = validation.outcomes(part)
        errors = outcomes.errors(outcomes.distribution.expected(part.mean, part.variance)) ** 2
        rivals = {"the mean": part.by_mean, "inverse distance weighting": part.by_neighbours}
        for rival, predicted in rivals.items():
            theirs = outcomes.errors(predicted) ** 2
            change = Change.between(theirs, errors, part.groups)
            # In a wide gap or a far future, the mean may well be the best that can be said.
            must_gain = rival == "the mean" and name in ("stations", "scattered")
            doubt = change.error if name == "stations" else 0.0  # of which there may be very few
            lost = change.value > _WORSE and change.value > 2.5 * change.error
            if lost or (must_gain and change.value + doubt > _NO_BETTER):
                yield (
                    f"on {_HELD_OUT[name]} the model is no better than {rival}, or not clearly: "
                    f"its RMSE is {math.sqrt(errors.mean()):.3g}, "
                    f"against {math.sqrt(theirs.mean()):.3g}. "
                    + _remedies(data, options, "a covariate that explains the differences")
                )
                return


def about_intervals(data: Data, options: FitOptions, validation: ValidationResult) -> Iterator[str]:
    """At most one message: that intervals miss far too often, or are far too wide."""
    parts, distribution = validation.parts, validation.distribution
    for name in (name for name in _HELD_OUT if name in parts):
        part = parts[name]
        if name == "scattered":
            bad = miscoverage(part, distribution) < -0.04 or _far_too_wide(parts)
        else:
            bad = _far_too_narrow(part, distribution)
        if bad:
            yield (
                f"the intervals are badly calibrated: on {_HELD_OUT[name]}, 95% intervals held "
                f"{coverage(part, distribution):.1%} of the values. Look for outliers. "
                + _remedies(data, options, "" if options.local_kernels else "local_kernels=True")
            ).strip()
            return


def about_the_target(data: Data, options: FitOptions) -> Iterator[str]:
    """That a target which is fitted as a plain measurement looks like counts, or yes and no."""
    y, name = data.given.y, data.schema.target
    is_plain = options.likelihood == "normal" and not options.transform and options.optimize
    if not is_plain or len(y) < _FEWEST_COUNTS or not 0 <= y.min() <= _LOW_COUNT or not np.ptp(y):
        return
    if (y != np.round(y)).any():
        return
    if y.max() == 1:
        yield (
            f"{name!r} looks like yes and no, but is fitted as a measurement, so its means and "
            "bounds may leave the range from 0 to 1. For probabilities, set likelihood='binomial'"
        )
    elif y.mean() < _NEAR_ZERO * y.std():
        yield (
            f"{name!r} looks like counts, but is fitted as a measurement, so its means and bounds "
            "may be negative. Set likelihood='poisson', with any exposure. For successes among "
            "trials set likelihood='binomial', and for a rounded amount, transform='sqrt'"
        )


def about_the_tail(
    data: Data, parameters: Parameters, validation: ValidationResult | None
) -> Iterator[str]:
    """That a lognormal's mean, exp(m + v/2), owes more to v than the data bear out."""
    variance, excess = parameters.noise, 1.0
    if validation is not None and (part := validation.parts.get("scattered")):
        distribution = validation.outcomes(part).distribution
        variance, usual = float(np.median(part.variance)), data.outcomes.target.mean()
        excess = distribution.expected(part.mean, part.variance).mean() / usual
    if variance > _TAIL_VARIANCE or (variance > 1 and excess > _TAIL_EXCESS):
        yield (
            "under transform='log' the mean is ruled by the upper tail: it is about "
            f"{_times_median(variance)}. Map the median, which is the geometric mean of an "
            "interval's bounds, or use transform='sqrt', which also takes zeros"
        )


def about_the_rate(parameters: Parameters) -> Iterator[str]:
    """The same of an expected count. Zeros say little of a log rate, even beside them."""
    if (variance := float(parameters.variances.sum())) > _TAIL_VARIANCE:
        yield (
            "where the rate is uncertain, the expected count is ruled by the upper tail: far from "
            f"the data it is about {_times_median(variance)}. Map the median rate, which is the "
            "geometric mean of the latent interval's bounds, or keep to the surveyed ground"
        )


def _times_median(variance: float) -> str:
    return f"{math.exp(min(variance / 2, 700)):.3g} times the median"


def _far_too_wide(parts: dict[str, Predicted]) -> bool:
    """Twice too wide between observations, visibly so, and too wide in gaps as well."""
    scattered = parts["scattered"]
    visible = np.median(scattered.variance) > 0.05**2 * scattered.observed.var()
    everywhere = all(coverage(part) > 0.98 for part in parts.values())
    return bool(visible and everywhere and mending_factor(scattered) < 1 / 4)


def _far_too_narrow(part: Predicted, distribution: Distribution) -> bool:
    """The sites of a group miss together, so chance is judged by the number of groups."""
    groups = len(np.unique(part.groups))
    return coverage(part, distribution) < min(0.85, 0.95 - 3 * math.sqrt(0.95 * 0.05 / groups))


def _remedies(data: Data, options: FitOptions, last: str) -> str:
    """A sentence with the options that might help, and `last` if it is not empty."""
    target, is_measured = data.outcomes.target, options.likelihood == "normal"
    skewed = is_measured and target.min() >= 0 and target.mean() > 1.1 * np.median(target)
    between = np.average(data.sites.target, weights=data.sites.count)
    mixed = data.sites.scatter.sum() > data.sites.count @ (data.sites.target - between) ** 2
    remedies = {
        "one fit for each series, if rows with the same inputs belong to several": mixed,
        "kernel='auto'": options.kernel != "auto",
        "anisotropy='auto'": options.anisotropy in ("none", "axes"),
        "seasons='auto'": options.kernel == "auto" and not options.finds_seasons,
        "leaving noise to be learned": options.noise is not None
        and not data.distribution.hides_noise,
        "transform='sqrt'": options.transform == "log" or (not options.transform and skewed),
        "transform='log'": options.transform != "log" and skewed and target.min() > 0,
        "no transform": options.transform is not None,
        last: bool(last),
    }
    *first, final = [remedy for remedy, applies in remedies.items() if applies] or [""]
    if not final:
        return ""
    return f"Try {', '.join(first)} or {final}" if first else f"Try {final}"
