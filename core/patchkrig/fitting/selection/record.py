"""The account of a selection that a model keeps: what was tried, and why one kernel won."""

from collections.abc import Sequence
from typing import Any

from patchkrig.fitting.selection.choice import Candidate, choose, standard_error
from patchkrig.numerics.families import FAMILY_NAMES


def without_candidates(layout: str, reason: str) -> dict[str, Any]:
    return {"layout": layout, "candidates": [], "reason": reason}


def record(layout: str, candidates: Sequence[Candidate], doubt: float) -> dict[str, Any]:
    """`summary()["selection"]`, as JSON values."""
    winner, best = choose(candidates, doubt), choose(candidates, doubt=0)
    if len(candidates) == 1:
        reason = "it had no rival"
    elif winner is best:
        reason = "it had the least loss"
    else:
        reason = "it was the simplest of those that tied with the least loss"
    rows = [
        {
            "families": [FAMILY_NAMES[family] for family in one.parameters.families],
            "anisotropy": one.free.anisotropy,
            "parameters": one.size,
            "excess_loss": one.loss - best.loss,
            "standard_error": standard_error(one, best),
            "chosen": one is winner,
        }
        for one in candidates
    ]
    return {"layout": layout, "candidates": rows, "reason": reason}
