"""Habits follow a zone's clock through daylight saving, and the sun does not."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import patchkrig
from patchkrig import InputError, Matern, Seasonal
from patchkrig.cli import main
from patchkrig.inputs.zones import clock_offsets

ZONE = "America/New_York"  # which changed its clocks on 10 March and 3 November 2024
SPRING = pd.date_range("2024-02-25", "2024-03-22", freq="h", tz=ZONE)
WINTER = pd.date_range("2024-11-20", periods=48, freq="h", tz=ZONE)
SUMMER = pd.date_range("2031-07-01", periods=48, freq="h", tz=ZONE)
GIVEN = {"kernel": Matern(0.5, 1, 1e7), "noise": 0.1, "optimize": False}


def rush(hour):
    return 10 * np.exp(-(((np.asarray(hour) - 9) / 1.3) ** 2))


def noisy(values):
    return values + np.random.default_rng(0).normal(0, 0.3, len(values))


def error(model, times, truth):
    return np.sqrt(np.mean((model.predict({"when": times}).mean - truth) ** 2))


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Lord_Howe", "Africa/Casablanca"])
def test_offsets_are_those_of_pandas_to_the_second(zone):
    times = pd.date_range("2019-01-01", "2022-01-01", freq="30min", tz=zone)
    for moments in (times, times - pd.Timedelta(seconds=1)):
        utc, local = moments.tz_convert(None), moments.tz_localize(None)
        found = clock_offsets(utc.as_unit("ms").asi8.astype(float), zone)
        assert_array_equal(found, (local - utc) / pd.Timedelta(milliseconds=1))


@pytest.mark.parametrize("seasons", ["auto", ["day"]])
@pytest.mark.parametrize("rows", [300, len(SPRING)], ids=["before the change", "across it"])
def test_a_habit_follows_the_clock_in_later_years_and_after_saving(rows, seasons, tmp_path):
    X, y = pd.DataFrame({"when": SPRING[:rows]}), noisy(rush(SPRING.hour))[:rows]
    patchkrig.fit(X, y, seasons=seasons, output=tmp_path / "m.pkrig")
    model = patchkrig.load(tmp_path / "m.pkrig")
    assert (model.kernel.seasons[0].period, model.kernel.seasons[0].zone) == ("day", ZONE)
    assert error(model, WINTER, rush(WINTER.hour)) < 0.25
    assert error(model, SUMMER, rush(SUMMER.hour)) < 0.25
    again = patchkrig.fit(X, y, kernel=model.kernel, noise=model.noise, optimize=False)
    assert_allclose(again.predict(SUMMER).mean, model.predict(SUMMER).mean, atol=1e-6)


def test_a_cycle_of_the_sun_ignores_the_clock():
    model = patchkrig.fit({"when": SPRING}, noisy(rush(SPRING.tz_convert(UTC).hour)))
    assert model.kernel.seasons[0].zone is None
    assert error(model, WINTER, rush(WINTER.tz_convert(UTC).hour)) < 0.25


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(SPRING),
        pl.Series(SPRING.to_pydatetime().tolist()).dt.convert_time_zone(ZONE),
        [moment.astimezone(ZoneInfo(ZONE)) for moment in SPRING.to_pydatetime()],
        [moment.isoformat() for moment in SPRING],
        [datetime.fromisoformat(moment.isoformat()) for moment in SPRING],
    ],
    ids=["pandas", "polars", "datetimes", "text", "fixed offsets"],
)
def test_the_zone_is_read_from_every_spelling(column):
    for X in (column, {"when": column}):
        assert patchkrig.fit(X, noisy(SPRING.hour), **GIVEN).schema.inputs[0].zone == ZONE


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", None])
def test_a_zone_that_never_changes_its_clocks_is_not_kept(zone):
    model = patchkrig.fit({"when": SPRING.tz_convert(zone)}, noisy(SPRING.day), **GIVEN)
    assert "zone" not in model.summary()["inputs"][0]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_command_reads_the_zone_of_a_saved_frame(suffix, tmp_path):
    frame, path = pd.DataFrame({"when": SPRING, "cars": noisy(rush(SPRING.hour))}), tmp_path / "t"
    if suffix == "csv":
        frame.to_csv(path := path.with_suffix(".csv"), index=False)
    else:
        when = pl.Series(SPRING.tz_convert(None).to_numpy()).dt.convert_time_zone(ZONE)
        table = pl.DataFrame({"when": when, "cars": frame["cars"].to_numpy()})
        table.write_parquet(path := path.with_suffix(".parquet"))
    words = ["fit", str(path), "--target", "cars", "-o", str(tmp_path / "m.pkrig")]
    assert f"by the clock in {ZONE}" in CliRunner().invoke(main, words).output
    assert error(patchkrig.load(tmp_path / "m.pkrig"), WINTER, rush(WINTER.hour)) < 0.25


def test_trees_see_the_hour_on_the_clock():
    def table(times):
        wet = np.random.default_rng(1).integers(0, 2, len(times))
        return {"when": times, "wet": wet}, rush(times.hour) * wet

    (X, y), (new, truth) = table(SPRING), table(SUMMER)
    model = patchkrig.fit(X, noisy(y), covariates=["wet"], effects="trees")
    assert np.std(model.predict(new).mean - truth) < 0.5


def test_a_zone_that_is_unknown_or_has_no_time_is_refused():
    with pytest.raises(InputError, match="zone is 'Mars/Olympus', but must be a time zone"):
        Seasonal("day", zone="Mars/Olympus")
    with pytest.raises(InputError, match="has a zone, but its input holds plain numbers"):
        patchkrig.fit(np.arange(50.0), noisy(np.ones(50)), kernel=Matern() + Seasonal(7, zone=ZONE))
