"""How a kernel did on the held-out sites."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.validation.folds import FoldKind
from patchkrig.prediction import Prediction, of_target
from patchkrig.process.distributions import Distribution
from patchkrig.process.outcomes import Outcomes
from patchkrig.scores import scores

Scores = dict[str, dict[str, float]]

# The parts of a report, and the kinds of folds in each.
REPORTED: dict[str, tuple[FoldKind, ...]] = {
    "scattered": ("scattered",),
    "cells": ("small cells", "large cells"),
    "stations": ("stations",),
    "forecast": ("forecast",),
}


@dataclass(frozen=True)
class Predicted:
    """Held-out sites, on the Gaussian scale. The last five fields are in the target's units."""

    rows: Ints  # of the fit's sites
    observed: Floats  # where g is not known, a value that has the row's quantile residual
    mean: Floats
    variance: Floats  # of an observation
    groups: Ints  # the errors of one group are not independent
    target: Floats
    censored: Floats
    size: Floats  # the exposure or the trials
    by_mean: Floats  # the mean of the sites kept
    by_neighbours: Floats  # inverse distance weighting

    @property
    def sd(self) -> Floats:
        """Above 0, since with no noise a variance can round to that."""
        return np.maximum(np.sqrt(self.variance), 1e-12 * np.abs(self.mean) + 1e-100)


class Change(NamedTuple):
    """The logarithm of a ratio of two mean losses, and its standard error."""

    value: float
    error: float

    @classmethod
    def between(cls, old: Floats, new: Floats, groups: Ints) -> "Change":
        """From two losses at each of the same sites."""
        labels = np.unique(groups, return_inverse=True)[1]
        before, after = (np.bincount(labels, losses) + 1e-300 for losses in (old, new))
        value = math.log(after.sum()) - math.log(before.sum())
        if len(before) == 1:
            return cls(value, abs(value))
        shares = after / after.sum() - before / before.sum()
        return cls(value, math.sqrt(shares @ shares * len(shares) / (len(shares) - 1)))


@dataclass(frozen=True)
class ValidationResult:
    kinds: dict[FoldKind, Predicted]
    distribution: Distribution
    has_time: bool  # any series is judged on its last stretch, but only a time's is reported

    @property
    def parts(self) -> dict[str, Predicted]:
        """As they are reported, with cells of both sizes together."""
        parts = {}
        for name, kinds in REPORTED.items():
            present = [self.kinds[kind] for kind in kinds if kind in self.kinds]
            apart = [replace(p, groups=2 * p.groups + i) for i, p in enumerate(present)]
            fields = zip(*map(astuple, apart), strict=True)
            if apart and (name != "forecast" or self.has_time):
                parts[name] = Predicted(*map(np.concatenate, fields))
        return parts

    def outcomes(self, part: Predicted) -> Outcomes:
        return Outcomes(self.distribution.with_size(part.size), part.target, part.censored)

    def scaled(self, factors: float | Mapping[FoldKind, Floats]) -> "ValidationResult":
        """With the variances multiplied by one factor, or by one for each site of each kind."""
        kinds = {}
        for kind, predicted in self.kinds.items():
            factor = factors[kind] if isinstance(factors, Mapping) else factors
            kinds[kind] = replace(predicted, variance=factor * predicted.variance)
        return replace(self, kinds=kinds)

    def scores(self) -> Scores:
        """In the user's units."""
        result = {}
        for name, part in self.parts.items():
            outside = np.zeros(len(part.mean), dtype=bool)
            prediction = Prediction(part.mean, part.variance, part.variance, outside)
            outcomes = self.outcomes(part)
            prediction = of_target(prediction, outcomes.distribution)
            squares = [np.mean(outcomes.errors(p) ** 2) for p in (part.by_mean, part.by_neighbours)]
            result[name] = scores(prediction, part.target, censored=part.censored) | {
                "baseline_rmse": math.sqrt(min(squares)),
                "points": len(part.target),
            }
        return result
