"""The choice among candidates, on made-up scores."""

from itertools import permutations

import numpy as np
import pytest

from patchkrig.fitting.selection.choice import Candidate, choose, crps_shares, standard_error
from patchkrig.learning.parametrisation import FreeParameters
from patchkrig.numerics.parameters import Parameters

ALTERNATING = np.tile([0.1, -0.1], 50)  # over 100 clusters, a standard error of 1


def candidate(loss=0.0, error=0.0, families=(0,), shape="none", log_likelihood=0.0):
    """Its losses sum to `loss`, and differ from a steady rival's with this standard error."""
    terms = len(families)
    parameters = Parameters(np.array(families), np.ones(terms), np.ones((terms, 2, 2)), 0.1)
    free = FreeParameters(shape, np.arange(2), noise=True)
    return Candidate(parameters, free, log_likelihood, loss / 100 + error * ALTERNATING)


def test_the_standard_error_is_that_of_the_paired_differences():
    assert standard_error(candidate(error=7), candidate(5, error=4)) == pytest.approx(3)


@pytest.mark.parametrize(("loss", "wins"), [(-2.9, False), (-3.1, True)])
def test_each_further_parameter_has_a_price(loss, wins):
    rotated = candidate(loss, shape="rotated")  # two more than the plain one
    assert (choose([candidate(), rotated], doubt=1) is rotated) == wins


@pytest.mark.parametrize(("error", "wins"), [(6, True), (8, False)])
def test_a_sum_must_gain_more_than_a_standard_error(error, wins):
    two = candidate(-10, error, families=(0, 1))
    assert (choose([candidate(), two], doubt=1) is two) == wins


@pytest.mark.parametrize(("error", "wins"), [(4, True), (6, False)])
def test_a_tie_goes_to_the_rougher_kernel(error, wins):
    smooth = candidate(-5, error, families=(2,))
    assert (choose([candidate(), smooth], doubt=1) is smooth) == wins


def test_the_likelihood_and_the_order_of_the_table_have_no_say():
    table = [
        candidate(log_likelihood=1e3),
        candidate(-20, 2, families=(1,)),
        candidate(-25, 6, families=(1, 0)),
        candidate(-19, 2, families=(1,)),
    ]
    assert {choose(order, doubt=1) for order in permutations(table)} == {table[1]}


def test_a_gain_of_a_tenth_counts_alike_at_every_scale():
    parts, weights = np.arange(2).repeat(50), np.full(100, 2.0)
    crps = np.random.default_rng(0).exponential(np.where(parts, 1_000, 1))
    before = crps_shares(crps, parts, weights).sum()
    for part in range(2):
        after = crps_shares(np.where(parts == part, 0.9, 1) * crps, parts, weights)
        assert after.sum() - before == pytest.approx(100 * np.log(0.9))
