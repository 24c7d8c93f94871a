"""The account of a selection that a model keeps: what was tried, and why one kernel won."""

import math
from typing import Any

from patchkrig.fitting.selection.candidates import Candidates
from patchkrig.fitting.selection.choice import Candidate, Contest, choose
from patchkrig.numerics.families import FAMILY_NAMES

_SCORES = ("rmse", "crps", "coverage")


def without_candidates(layout: str, reason: str) -> dict[str, Any]:
    return {"layout": layout, "candidates": [], "reason": reason}


def record(layout: str, candidates: Candidates) -> dict[str, Any]:
    """`summary()["selection"]`, as JSON values."""
    contenders = candidates.contenders
    winner, contests = choose(contenders, candidates.blind)
    verdicts = ["it led at the start", *map(_verdict, contests)]
    tried = [*candidates.set_aside, *zip(contenders, verdicts, strict=True)]
    reason = verdicts[contenders.index(winner)]
    if winner is contenders[0]:
        reason = "no other kernel predicted clearly better" if tried[1:] else "it had no rival"
    rows = [_row(one) | {"verdict": why, "chosen": one is winner} for one, why in tried]
    return {"layout": layout, "candidates": rows, "reason": reason}


def _verdict(contest: Contest) -> str:
    outcome = "it took the lead" if contest.won else "it lost"
    return f"{outcome}: error {contest.change:+.1%}, against a bar of {contest.needed:+.1%}"


def _row(candidate: Candidate) -> dict[str, Any]:
    scores = {
        part: {name: values[name] if math.isfinite(values[name]) else None for name in _SCORES}
        for part, values in candidate.validation.scores().items()
    }
    return {
        "origin": candidate.origin,
        "families": [FAMILY_NAMES[family] for family in candidate.parameters.families],
        "seasons": len(candidate.seasons),
        "scores": scores,
    }
