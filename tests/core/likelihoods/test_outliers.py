"""Rows that their neighbours contradict."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import patchkrig
from patchkrig import FitWarning

X, NEW = np.random.default_rng(5).random((2, 500, 2))
SPIKES = list(range(7, 500, 50))


@pytest.fixture
def clean(simulation):
    return simulation.surface(X) + np.random.default_rng(1).normal(0, 0.1, 500)


def spiked(y, size):
    return y + size * np.isin(np.arange(len(y)), SPIKES) * np.resize([1, 1, -1], len(y))


@pytest.mark.filterwarnings("ignore:'y' is .* far outside")
@pytest.mark.parametrize("size", [1.0, 1e6])
def test_spikes_cost_a_robust_fit_next_to_nothing(clean, size, simulation):
    plain = patchkrig.fit(X, clean, kernel="matern52", region_size=130)
    robust = patchkrig.fit(X, spiked(clean, size), kernel="matern52", region_size=130, robust=True)
    assert sorted(robust.summary()["outliers"]) == SPIKES
    errors = [np.std(m.predict(NEW).mean - simulation.surface(NEW)) for m in (plain, robust)]
    assert errors[1] < 1.05 * errors[0] and robust.noise == pytest.approx(plain.noise, rel=0.1)
    assert robust.summary()["validation"]["scattered"]["rmse"] < 0.13
    assert sorted(robust.update([[0.5, 0.5]], [5.0]).summary()["outliers"]) == [*SPIKES, 500]


def test_a_plain_fit_names_them_and_suggests_it(clean):
    with pytest.warns(FitWarning, match="contradict 'y' in rows .* and 5 more.* robust=True"):
        model = patchkrig.fit(X, spiked(clean, 3.0), kernel="matern52")
    assert sorted(model.summary()["outliers"]) == SPIKES


def test_clean_data_are_fitted_as_without_it(clean):
    plain, robust = (patchkrig.fit(X, clean, robust=robust) for robust in (False, True))
    assert plain.summary()["outliers"] == robust.summary()["outliers"] == []
    assert_allclose(robust.predict(NEW).mean, plain.predict(NEW).mean, atol=1e-9)


def test_rough_ground_has_no_more_outliers_than_calm(simulation):
    y = simulation.surface(X) + np.random.default_rng(0).normal(
        0, np.where(X[:, 0] < 0.2, 0.6, 0.05)
    )
    assert len(patchkrig.fit(X, y, kernel="matern52", robust=True).summary()["outliers"]) <= 3


@pytest.mark.filterwarnings("ignore:the neighbours contradict")
@pytest.mark.parametrize("robust", [False, True])
def test_a_spike_among_replicates_is_named_by_its_own_row(robust, simulation):
    places = np.tile(X[:150], (3, 1))
    y = simulation.surface(places) + np.random.default_rng(1).normal(0, 0.1, 450)
    y[[200, 444]] += 3
    model = patchkrig.fit(places, y, kernel="matern52", robust=robust)
    assert sorted(model.summary()["outliers"]) == [200, 444]
    assert (model.noise < 0.013) == robust


@pytest.mark.filterwarnings("ignore:'y' is .* far outside")
def test_a_wild_count_is_one_but_a_rare_event_is_not(simulation):
    y = np.random.default_rng(0).poisson(np.exp(2 * simulation.surface(X) - 2))
    y[[40, 80]] = 500
    model = patchkrig.fit(X, y, likelihood="poisson", robust=True, kernel="exponential")
    assert sorted(model.summary()["outliers"]) == [40, 80]
    assert model.predict(X[[40, 80]]).mean.max() < 2
