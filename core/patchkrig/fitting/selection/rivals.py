"""Rivals to the search's choice, between which validation decides.

Two passes along one line may disagree. A kernel that passes through both is the likeliest, and yet
it swings wildly between the lines. Its rival is cautious: one term, learned from a few sites, with
enough noise to pass between the two.

In many inputs, a squared exponential may do best with a few dozen neighbours, and yet do far worse
than a Matérn kernel with the thousand sites that a region has.
"""

import math
from dataclasses import replace

from patchkrig.fitting.selection.choice import Candidate
from patchkrig.fitting.selection.standardised import Standardised
from patchkrig.fitting.validation.result import ValidationResult
from patchkrig.numerics.parameters import Parameters

_NOISE = 0.025  # of the target's variance
_THINNING, _LEAST_SITES = 8, 100
_POOR, _CLEARLY = 0.8, 1.05  # ratios of RMSEs


def needs_caution(noise: float, standard: Standardised, validation: ValidationResult) -> bool:
    """Whether a kernel with little noise hardly beat a simple baseline in some kind of gap."""
    if noise >= _NOISE * standard.scale**2 or not standard.is_exact.any():
        return False
    scores = validation.scores()
    gaps = [scores[name] for name in ("cells", "stations") if name in scores]
    return any(gap["rmse"] > _POOR * gap["baseline_rmse"] for gap in gaps)


def cautious_sites(standard: Standardised) -> Standardised:
    """The first few, which are spread over all, with the noise fixed."""
    few = standard.first(max(len(standard.rows) // _THINNING, _LEAST_SITES))
    return replace(few, fixed_noise=_NOISE * standard.scale**2)


def rougher_rivals(winner: Parameters, candidates: list[Candidate]) -> list[Candidate]:
    """Those that are not squared exponentials, if the winner is one."""
    if math.isfinite(winner.smoothness):
        return []
    return [c for c in candidates if math.isfinite(c.parameters.smoothness)]


def is_clearly_better(new: ValidationResult, old: ValidationResult) -> bool:
    """In the sum of the parts' mean squared errors, which the widest gaps rule."""
    before, after = (
        math.hypot(*(part["rmse"] for part in result.scores().values())) for result in (old, new)
    )
    return _CLEARLY * after < before
