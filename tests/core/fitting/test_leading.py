"""The term whose metric shapes the regions."""

import numpy as np
import pytest

from patchkrig.fitting.kriging.leading import with_leading_term
from patchkrig.numerics.parameters import Parameters

PLACES = np.random.default_rng(0).uniform(0, 100, (10, 2))
RECORDS = np.column_stack([np.tile(PLACES, (200, 1)), np.arange(200.0).repeat(10)])


@pytest.mark.parametrize(
    "rival",
    [[10, 10, 1e9], [5_000, 5_000, 900], [1e-3, 1e-3, 1e-3]],
    ids=["a station's offset", "a slow drift", "mere noise"],
)
def test_the_weather_leads_a_term_of_more_variance(rival):
    metrics = np.array([np.diag(1 / np.array(scales)) for scales in (rival, [200, 200, 2.0])])
    parameters = Parameters(np.array([0, 0]), np.array([5.0, 1.0]), metrics, 0.1)
    assert with_leading_term(parameters, RECORDS).leading == 1
