"""Choosing among candidates. It depends on their scores, and on nothing else."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.learning.parametrisation import FreeParameters
from patchkrig.numerics.parameters import Parameters

PENALTY = 1.5  # for each parameter, on the scale of a log likelihood


@dataclass(frozen=True, eq=False)
class Candidate:
    parameters: Parameters
    free: FreeParameters
    log_likelihood: float  # which steers the search, and has no say in the choice
    losses: Floats  # of each cluster of sites

    @property
    def terms(self) -> int:
        return len(self.parameters.families)

    @property
    def size(self) -> int:
        """How many parameters were learned."""
        return self.free.count(self.terms)

    @property
    def loss(self) -> float:
        return float(self.losses.sum()) + PENALTY * self.size


def crps_shares(crps: Floats, parts: Ints, weights: Floats) -> Floats:
    """Each site's share of the loss, which is Σ weight · log(mean CRPS) over the parts.

    So a gain of a tenth counts alike at every scale. The shares are the first-order ones, whose
    spread gives a standard error, as in the delta method.
    """
    means = np.bincount(parts, crps)[parts] / np.bincount(parts)[parts]
    return np.asarray(weights * (np.log(means) + crps / means - 1))


def standard_error(one: Candidate, other: Candidate) -> float:
    """Of the difference between their losses."""
    return math.sqrt(len(one.losses) * np.var(one.losses - other.losses))


def choose(candidates: Sequence[Candidate], doubt: float) -> Candidate:
    """The simplest of those whose loss is within `doubt` standard errors of the least.

    Fewer parameters are simpler, and then a rougher kernel, which overshoots less in a gap.
    """
    best = min(candidates, key=lambda c: c.loss)
    ties = [c for c in candidates if c.loss - best.loss <= doubt * standard_error(c, best)]
    return min(ties, key=lambda c: (c.size, c.parameters.families.sum(), c.loss))
