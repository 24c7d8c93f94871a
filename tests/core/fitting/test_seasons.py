"""Seasons that are found, asked for and given."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import patchkrig
from patchkrig import InputError, Matern, Seasonal

STEPS = np.arange(420.0)
DATES = np.datetime64("2021-03-01") + np.arange(420)
WEATHER = lfilter([0.4], [1, -0.6], np.random.default_rng(0).normal(size=420))
WEEK = np.array([0, 0.5, 0.4, 0.3, 1.5, -2, -2.5])[np.arange(420) % 7]


def periods(model):
    return [season.period for season in model.kernel.seasons]


def test_a_week_is_found_in_dates_and_in_day_numbers_and_travels_in_the_kernel():
    y = WEEK + WEATHER
    dated, numbered = patchkrig.fit(DATES, y), patchkrig.fit(STEPS, y)
    assert (periods(dated), periods(numbered)) == (["week"], [7])
    ahead = dated.predict(DATES + 700).mean
    assert np.std(ahead - WEEK) < 0.15
    assert_allclose(numbered.predict(STEPS + 700).mean, ahead, atol=1e-3)
    again = patchkrig.fit(DATES, y, kernel=dated.kernel, noise=dated.noise, optimize=False)
    assert_allclose(again.predict(DATES + 700).mean, ahead, atol=1e-10)
    forecast = dated.summary()["validation"]["forecast"]
    assert forecast["rmse"] < 0.6 * forecast["baseline_rmse"]
    assert "forecast" not in numbered.summary()["validation"]


def test_a_period_that_no_calendar_has_is_found_at_uneven_times():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 200, 400)
    angle = 2 * np.pi * x / 9.37
    y = np.sin(angle) + 0.6 * np.cos(2 * angle) + rng.normal(0, 0.3, 400)
    model = patchkrig.fit(x, y)
    assert periods(model) == [pytest.approx(9.37, rel=2e-3)]
    assert model.noise == pytest.approx(0.09, rel=0.25)


def test_weather_alone_has_no_season():
    assert not periods(patchkrig.fit(DATES, WEATHER))


def test_true_seasons_bring_no_false_ones_with_them():
    days = np.arange(950)
    year = 2 * np.pi * days / 365.25
    cycles = 2 * np.cos(2 * year) - 10 * np.cos(year) + 6 * (days % 7 < 5)
    for seed in range(8):
        weather = lfilter([0.8], [1, -0.8], np.random.default_rng(seed).normal(size=len(days)))
        assert periods(patchkrig.fit(DATES[0] + days, cycles + weather)) == ["week", "year"]


@pytest.mark.filterwarnings("ignore::patchkrig.FitWarning")
def test_weather_that_all_stations_share_is_no_season():
    found = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = np.column_stack([np.tile(rng.uniform(size=(40, 2)), (50, 1)), np.arange(50).repeat(40)])
        y = 3 * rng.normal(size=50).repeat(40) + np.tile(rng.normal(size=40), 50)
        found += len(periods(patchkrig.fit(X, y + rng.normal(0, 0.5, len(X)))))
    assert found <= 1


@pytest.mark.parametrize("options", [{"seasons": "none"}, {"kernel": "exponential"}], ids=str)
@pytest.mark.filterwarnings("ignore::patchkrig.FitWarning")
def test_nothing_is_added_unasked(options):
    assert not periods(patchkrig.fit(DATES[:150], (WEEK + WEATHER)[:150], **options))


def test_listed_periods_join_a_named_kernel():
    model = patchkrig.fit(DATES, WEEK + WEATHER, kernel="exponential", seasons=[timedelta(7)])
    assert [term.family for term in model.kernel.terms] == ["exponential", "seasonal"]
    assert model.kernel.seasons[0].harmonics == 3


def test_a_given_season_keeps_its_shape_and_learns_its_variance():
    model = patchkrig.fit(STEPS, WEEK + WEATHER, kernel=Matern(0.5) + Seasonal(7, 3, 500.0))
    [season] = model.kernel.seasons
    assert (season.period, season.harmonics) == (7, 3)
    assert season.variance == pytest.approx(WEEK.var(), rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasons": "yearly"}, "seasons is 'yearly', but must be"),
        ({"seasons": [-1]}, "seasons is"),
        ({"seasons": [timedelta(7)]}, "holds plain numbers"),
        ({"seasons": [7], "kernel": Matern(), "noise": 1, "optimize": False}, "add Seasonal"),
    ],
)
def test_bad_seasons_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        patchkrig.fit(STEPS[:40], WEATHER[:40], **options)
