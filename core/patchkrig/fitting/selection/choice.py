"""Choosing among validated candidates. It depends on their scores, and on nothing else.

The first candidate is the incumbent. Each later one challenges whichever leads by then.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from patchkrig.fitting.validation.folds import FoldKind
from patchkrig.fitting.validation.result import REPORTED, Change, ValidationResult
from patchkrig.kernels import Seasonal
from patchkrig.numerics.parameters import Parameters

# How a candidate was learned: by the block likelihood; by Vecchia's, as one term, as a sum, or from
# thinned sites; or not at all, being the user's own start, or noise in place of a kernel.
Origin = Literal["blocks", "vecchia", "vecchia sum", "cautious", "given", "noise"]

_MARGIN, _SUM_MARGIN = 0.005, 0.01  # the least fall in the error that is worth a change
# A short term widens the bands beside a line, where no fold can show its worth. So there, a sum
# that gains this much in log likelihood may have a slightly larger error.
_DECISIVE_GAIN, _BENEFIT_OF_DOUBT = 15.0, 0.012
# Real gaps are often wider than any that validation tries. So a challenger that loses more than the
# first of these in the widest gaps must gain the second overall.
_LOSS_IN_GAPS, _GREAT_GAIN = 0.015, 0.15
# A new place is what station data are mapped for. A forecast is tried from one origin only.
_WEIGHTS = {"scattered": 1.0, "cells": 1.0, "stations": 3.0, "forecast": 0.3}
_LOSS_AVERSION = 3.0  # a challenger's loss on one kind of fold counts so many times its gain
_WIN_IN_GAPS = 0.1  # unless it gains this much in the widest gaps


@dataclass(frozen=True, eq=False)
class Candidate:
    origin: Origin
    parameters: Parameters  # in the fit's own units
    seasons: tuple[Seasonal, ...]
    validation: ValidationResult
    likelihood_gain: float = 0.0  # in Vecchia's log likelihood, over the leader when it was learned


class BlindSpots(NamedTuple):
    """The gaps that the folds could not try."""

    short_gaps: bool = False  # no fold can hold out the ground just beside a line or a drill hole
    wide_gaps: bool = False  # validation sees only patches of a large map


class Contest(NamedTuple):
    """One challenge. Both figures are relative changes in the error, so below 0 is better."""

    change: float
    needed: float

    @property
    def won(self) -> bool:
        return self.change < self.needed


class Choice(NamedTuple):
    winner: Candidate
    contests: list[Contest]  # that of each candidate after the first


def choose(candidates: Sequence[Candidate], blind: BlindSpots) -> Choice:
    leader, contests = candidates[0], []
    for challenger in candidates[1:]:
        contests.append(_challenge(leader, challenger, blind))
        if contests[-1].won:
            leader = challenger
    return Choice(leader, contests)


def seasons_pay(without: Candidate, with_them: Candidate, blind: BlindSpots) -> bool:
    """Any fall in the error will do, since the cycles have already stood out in the likelihood."""
    return _contest(without, with_them, 0.0, blind).won


def loss(validation: ValidationResult) -> float:
    """A geometric mean of the parts' CRPS, so that a gain of a tenth counts alike in each."""
    parts = replace(validation, has_time=True).parts
    logarithms = [math.log(part.crps.mean()) for part in parts.values()]
    return math.exp(np.average(logarithms, weights=[_WEIGHTS[name] for name in parts]))


def _challenge(leader: Candidate, challenger: Candidate, blind: BlindSpots) -> Contest:
    match challenger.origin:
        case "blocks":  # a smoother family; on a tie the rougher is the safer and the cheaper
            return Contest(loss(challenger.validation) / loss(leader.validation) - 1, -_MARGIN)
        case "noise":  # the simplest of all, so the burden is on the leader
            defence = _contest(challenger, leader, _MARGIN, blind)
            return Contest(-defence.change, -defence.needed)
        case "vecchia sum" if blind.short_gaps and challenger.likelihood_gain > _DECISIVE_GAIN:
            return _contest(leader, challenger, -_BENEFIT_OF_DOUBT, blind)
        case "vecchia sum":
            return _contest(leader, challenger, _SUM_MARGIN, blind)
    return _contest(leader, challenger, _MARGIN, blind)


def _contest(leader: Candidate, challenger: Candidate, margin: float, blind: BlindSpots) -> Contest:
    """The error must fall by `margin`, or by far more if the challenger is worse in wide gaps."""
    in_gaps = _change_in_widest_gaps(leader.validation, challenger.validation)
    has_more_terms = len(challenger.parameters.families) > len(leader.parameters.families)
    if blind.wide_gaps and has_more_terms:  # a sum doubles a large file, so a tie is not enough
        holds_in_gaps = in_gaps.value <= -2 * in_gaps.error
    else:
        holds_in_gaps = in_gaps.value <= _LOSS_IN_GAPS
    aversion = 1.0 if in_gaps.credible < -_WIN_IN_GAPS else _LOSS_AVERSION
    change = _change_in_error(leader.validation, challenger.validation, aversion)
    return Contest(change, -margin if holds_in_gaps else -_GREAT_GAIN)


def _change_in_error(before: ValidationResult, after: ValidationResult, aversion: float) -> float:
    """A weighted mean over the kinds of fold, of the mean of the changes in CRPS and in RMSE.

    Kinds with larger errors weigh more, since a map is mostly as wrong as its gaps are.
    """
    changes, weights = [], []
    for name, kinds in REPORTED.items():
        present = [kind for kind in kinds if kind in after.kinds]
        for kind in present:
            old, new = before.kinds[kind], after.kinds[kind]
            crps = Change.between(old.crps, new.crps, old.groups)
            squares = Change.between(old.squared_errors, new.squared_errors, old.groups)
            change = crps.credible / 2 + squares.credible / 4
            share = -math.expm1(-abs(change))  # of the larger error, so below 1
            changes.append(aversion * share if change > 0 else -share)
            size = math.sqrt(min(old.crps.mean(), new.crps.mean()))
            weights.append(size * _WEIGHTS[name] / len(present))
    return float(np.average(changes, weights=weights))


def _change_in_widest_gaps(before: ValidationResult, after: ValidationResult) -> Change:
    """That in CRPS."""
    kind: FoldKind = "stations" if "stations" in after.kinds else "large cells"
    if kind not in after.kinds:
        return Change(0.0, 0.0)
    old, new = before.kinds[kind], after.kinds[kind]
    return Change.between(old.crps, new.crps, old.groups)
