"""The choice among candidates, on made-up scores."""

import numpy as np
import pytest

from patchkrig.fitting.selection.choice import BlindSpots, Candidate, choose, seasons_pay
from patchkrig.fitting.validation.result import Predicted, ValidationResult
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.distributions import NORMAL

ERRORS = np.random.default_rng(0).normal(size=200)


def candidate(origin="blocks", near=1.0, far=None, terms=1, gain=0.0, errors=ERRORS):
    """Its errors and its sd are `near` times the usual at scattered points, and `far` in gaps."""
    rows, zeros = np.arange(len(errors)), np.zeros(len(errors))
    kinds = {
        kind: Predicted(rows, zeros, size * errors, size**2 + zeros, rows, zeros, zeros)
        for kind, size in {"scattered": near, "large cells": far or near}.items()
    }
    parameters = Parameters(np.zeros(terms, int), np.ones(terms), np.ones((terms, 1, 1)), 0.1)
    return Candidate(origin, parameters, (), ValidationResult(kinds, NORMAL, False), gain)


def wins(challenger, **blind):
    return choose([candidate(), challenger], BlindSpots(**blind)).winner is challenger


@pytest.mark.parametrize(
    ("origin", "enough", "too_little"),
    [
        ("blocks", 0.994, 0.996),
        ("vecchia", 0.994, 0.996),
        ("cautious", 0.994, 0.996),
        ("given", 0.994, 0.996),
        ("vecchia sum", 0.989, 0.991),
        ("noise", 1.004, 1.006),
    ],
)
def test_each_kind_of_challenger_has_its_margin(origin, enough, too_little):
    assert wins(candidate(origin, enough))
    assert not wins(candidate(origin, too_little))


def test_a_challenger_meets_whichever_leads_by_then():
    table = [candidate(), candidate("vecchia", 0.9), candidate("vecchia sum", 0.95)]
    winner, (first, second) = choose(table, BlindSpots())
    assert winner is table[1]
    assert first.change == pytest.approx(-0.1) and not second.won


def test_a_loss_on_one_kind_of_fold_outweighs_a_larger_gain_on_another():
    assert not wins(candidate("vecchia", near=1.02, far=0.95))
    assert wins(candidate("vecchia", near=1.02, far=0.91))


def test_a_large_gain_in_gaps_lifts_that_aversion():
    assert wins(candidate("vecchia", near=1.1, far=0.85))


def test_a_challenger_that_loses_in_the_widest_gaps_must_gain_a_great_deal():
    assert wins(candidate("vecchia", near=0.8, far=1.01))
    assert not wins(candidate("vecchia", near=0.8, far=1.02))
    assert wins(candidate("vecchia", near=0.4, far=1.02))


def test_on_lines_a_far_likelier_sum_need_only_tie():
    likely, plain = (candidate("vecchia sum", 1.002, terms=2, gain=gain) for gain in (20, 10))
    assert wins(likely, short_gaps=True)
    assert not wins(plain, short_gaps=True) and not wins(likely)


def test_on_a_large_map_a_sum_must_be_better_in_the_gaps_too():
    tied_in_gaps = candidate("vecchia sum", near=0.9, far=1.001, terms=2)
    assert wins(tied_in_gaps) and not wins(tied_in_gaps, wide_gaps=True)
    assert wins(candidate("vecchia sum", near=0.9, far=0.99, terms=2), wide_gaps=True)


def test_a_gain_that_one_site_explains_counts_for_less():
    one_mended = np.where(np.arange(200) == np.abs(ERRORS).argmax(), 0, ERRORS)
    (contest,) = choose([candidate(), candidate("vecchia", errors=one_mended)], BlindSpots())[1]
    in_rmse = np.linalg.norm(one_mended) / np.linalg.norm(ERRORS) - 1
    assert in_rmse / 2 < contest.change < 0


def test_seasons_need_no_margin():
    assert seasons_pay(candidate(), candidate(near=0.999), BlindSpots())
    assert not seasons_pay(candidate(), candidate(near=1.001), BlindSpots())
