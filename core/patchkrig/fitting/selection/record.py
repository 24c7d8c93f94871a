"""The account of a selection that a model keeps: what was tried, and why one kernel won."""

from collections.abc import Sequence
from typing import Any

from patchkrig.fitting.selection.choice import Candidate, choose, standard_error
from patchkrig.numerics.families import FAMILY_NAMES


def without_candidates(layout: str, reason: str) -> dict[str, Any]:
    return {"layout": layout, "candidates": [], "finalists": [], "reason": reason}


def record(
    layout: str, candidates: Sequence[Candidate], finalists: Sequence[Candidate]
) -> dict[str, Any]:
    """`summary()["selection"]`, as JSON values."""
    winner = choose(finalists)
    if len(candidates) == 1:
        reason = "it had no rival"
    elif winner is choose(finalists, doubt=0):
        reason = "it had the least loss"
    else:
        reason = "it was the simplest within a standard error of the least loss"
    return {
        "layout": layout,
        "candidates": _rows(candidates),
        "finalists": [
            row | {"chosen": one is winner}
            for one, row in zip(finalists, _rows(finalists), strict=True)
        ],
        "reason": reason,
    }


def _rows(table: Sequence[Candidate]) -> list[dict[str, Any]]:
    best = choose(table, doubt=0)
    return [
        {
            "families": [FAMILY_NAMES[family] for family in one.parameters.families],
            "anisotropy": one.free.anisotropy,
            "parameters": one.size,
            "excess_loss": one.loss - best.loss,
            "standard_error": standard_error(one, best),
        }
        for one in table
    ]
