"""What a model says of how its kernel was chosen."""

import numpy as np
import pytest

import dense
import patchkrig
from patchkrig import Matern


@pytest.fixture(scope="module")
def stations():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.tile(rng.uniform(0, 100, (7, 2)), (40, 1)), np.arange(40).repeat(7)])
    return X, dense.draw(Matern(0.5, 4.0, [300, 300, 2]), X, 0.05, rng)


def test_the_chosen_candidate_is_the_model_s_kernel(field):
    model = patchkrig.fit(field.drop("z"), field["z"])
    selection = model.summary()["selection"]
    (chosen,) = [candidate for candidate in selection["candidates"] if candidate["chosen"]]
    assert selection["layout"] == "scattered" and len(selection["candidates"]) > 2
    assert sorted(chosen["families"]) == sorted(term.family for term in model.kernel.terms)
    assert chosen["excess_loss"] <= 2 * chosen["standard_error"]
    assert min(candidate["excess_loss"] for candidate in selection["candidates"]) == 0
    assert model.update([[1, 21]], [12]).summary()["selection"] == selection


@pytest.mark.parametrize(
    ("layout", "name", "parts"),
    [
        ("auto", "stations", {"scattered", "cells", "stations"}),
        ("scattered", "scattered", {"scattered", "cells"}),
    ],
)
def test_the_layout_decides_what_is_held_out(stations, layout, name, parts):
    summary = patchkrig.fit(*stations, kernel="exponential", layout=layout).summary()
    assert (summary["selection"]["layout"], set(summary["validation"])) == (name, parts)


def test_without_candidates_it_says_why(model):
    few = patchkrig.fit(np.arange(9.0), np.sin(np.arange(9.0))).summary()["selection"]
    assert few["candidates"] == [] and "too few sites" in few["reason"]
    assert model.summary()["selection"] is None  # its kernel was given
