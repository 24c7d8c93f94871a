"""What columns hold, through Python and the command line: gaps, codes, text, times, degrees."""

import csv
import io
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import patchkrig
from patchkrig import FitWarning, InputError
from patchkrig.inputs import observations
from patchkrig.inputs.times import format_time, parse_time

FIT = "fit t.csv --target z -o m.pkrig"
POINTS = np.array([[1.0, 21.0], [8.0, 25.0], [5.0, 22.5]])
DAY = 86_400_000


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def fitted_means(points=POINTS):
    return patchkrig.load("m.pkrig").predict(points).mean


def test_an_awkwardly_saved_table_gives_the_clean_model(run, field, flags, model):
    text = field.write_csv(separator=";", decimal_comma=True, line_terminator="\r\n")
    Path("t.csv").write_bytes(f"Survey\r\n\r\n{text};;\r\n".encode("utf-16"))
    run(FIT, flags)
    assert_array_equal(fitted_means(), model.predict(POINTS).mean)


def test_the_command_matches_by_name(run, model, model_file):
    (row,) = rows(run("predict", model_file, "-", input=" Y ,X\n21,1\n"))
    assert float(row["mean"]) == model.predict(POINTS[:1]).mean[0]
    result = run("predict", model_file, "-", input="x,north\n1,2\n", status=2)
    assert "no column 'y'; found 'x', 'north'" in result.stderr


def test_missing_training_cells_are_dropped_by_the_command_and_refused_by_python(
    run, field, flags, model
):
    Path("t.csv").write_text(field.write_csv() + "1,,3\nNA,21,3\n1,21,NaN\n")
    assert "dropped 3 of 403 rows" in run(FIT, flags).stderr
    assert_array_equal(fitted_means(), model.predict(POINTS).mean)
    for gap in (pd.Series([1, None, None], dtype="Int64"), pl.Series([1.0, None, None])):
        with pytest.raises(InputError, match="row 1: 'x' is nan"):
            patchkrig.fit({"x": gap}, [1, 2, 3])


def test_a_query_row_with_a_gap_keeps_its_place(run, model, model_file):
    result = run("predict", model_file, "-", input="x,y\n,21\n1,21\nNA,NaN\n8,25\n3,\n")
    first, second = map(str, model.predict(POINTS[:2]).mean)
    assert [row["mean"] for row in rows(result)] == ["", first, "", second, ""]
    assert "3 of 5 rows lack an input" in result.stderr
    assert rows(run("predict", model_file, "-", input="x,y\n,21\n"))[0]["upper"] == ""


@pytest.mark.parametrize(
    ("code", "typed"),
    [("-9999", "-9999"), ("-32768", "-32768"), ("-3.4028234663852886e38", "-3.4e38")],
)
def test_a_missing_data_code_is_noticed_and_can_be_dropped(run, field, flags, model, code, typed):
    Path("t.csv").write_text(field.write_csv() + f"1,21,{code}\n")
    assert "--nodata" in run(FIT, flags).stderr
    assert "dropped 1 of 401" in run(FIT, flags, "--nodata", typed).stderr
    assert_array_equal(fitted_means(), model.predict(POINTS).mean)


def test_a_code_among_values_like_it_is_a_value():
    assert observations(np.arange(-10_000, 0), np.arange(-9999, 1)).y[0] == -9999


def test_text_and_ids_are_never_silently_inputs(run, field, flags, given):
    table = field.to_dict(as_series=False) | {"station": "Bern", "Site_ID": np.arange(400) * 3}
    pd.DataFrame(table).to_csv("t.csv")
    said = run(FIT, flags).stderr
    assert "Inputs: 'x', 'y'\n" in said
    assert "'station' (text)" in said
    assert "'Site_ID' looks like an id" in said
    assert "'Unnamed: 0' looks like an id" in said
    assert "'Bern' in 'station' is not a number" in run(FIT, "--inputs x,station", status=2).stderr
    with pytest.raises(InputError, match="in 'station', 'Bern' is not a number"):
        patchkrig.fit(pd.DataFrame(table)[["x", "station"]], field["z"])
    with pytest.warns(FitWarning, match="'n' looks like an id"):
        patchkrig.fit(field.drop("z").with_row_index("n"), field["z"], **given)


def test_other_columns_pass_through_as_text_that_a_spreadsheet_will_not_run(run, model_file):
    cells = ["007", "=1+1", "@SUM(A1)", "-2+3", "+cmd", "-1.5", 'Zürich, "Ost"', "1e400"]
    pl.DataFrame({"=A1": cells, "x": 1, "y": 21, "mean": 0}).write_csv("q.csv")
    got = rows(run("predict", model_file, "q.csv"))
    assert list(got[0])[:5] == ["'=A1", "x", "y", "input_mean", "mean"]
    escaped = ["007", "'=1+1", "'@SUM(A1)", "'-2+3", "'+cmd", *cells[5:]]
    assert [row["'=A1"] for row in got] == escaped


def test_an_instant_gives_one_answer_in_any_spelling(run):
    days = pd.date_range("2024-01-01", periods=60)
    z = np.sin(np.arange(60) / 5)
    kernel = patchkrig.Matern(1.5, 1.0, 10 * DAY)
    model = patchkrig.fit(pd.DataFrame({"t": days}), z, kernel=kernel, noise=0.01, optimize=False)
    moment = datetime(2024, 1, 20, 6, tzinfo=UTC)
    expected = model.predict([moment.timestamp() * 1000]).mean
    assert expected == pytest.approx(np.sin(19.25 / 5), abs=0.02)
    texts = ["2024-01-20T06:00:00Z", "2024-01-20 06:00", "2024-01-20T11:30:00+05:30"]
    for query in (
        *([text] for text in texts),
        [moment.astimezone(timezone(timedelta(hours=-8)))],
        np.array(["2024-01-20T06"], "datetime64[h]"),
        pd.Series([moment]).dt.tz_convert("Asia/Tokyo"),
        pl.DataFrame({"t": [moment]}).with_columns(pl.all().dt.convert_time_zone("Asia/Tokyo")),
    ):
        assert_array_equal(model.predict(query).mean, expected)

    pd.DataFrame({"t": days.strftime("%d/%m/%Y"), "z": z}).to_csv("t.csv", index=False)
    run(FIT, "--no-optimize --noise 0.01 --kernel", repr(kernel).replace(" ", ""))
    got = rows(run("predict m.pkrig -", input="\n".join(["t", *texts, "1705730400000"])))
    assert_allclose([float(row["mean"]) for row in got], expected.repeat(4))
    assert "ambiguous" in run("predict m.pkrig -", input="t\n01/02/2024\n", status=2).stderr
    with pytest.raises(InputError, match="'01/02/2024' is not an ISO 8601 time"):
        model.predict(["01/02/2024"])


def test_a_spreadsheet_s_day_numbers_are_pointed_out():
    with pytest.warns(FitWarning, match="'Date' looks like a spreadsheet's day numbers"):
        observations({"Date": [45306, 45358]}, [1, 2])


def test_iso_times_round_trip_and_digits_are_not_a_date():
    for text in ("1969-07-20T20:17:40Z", "2024-05-31T12:00:00.250Z"):
        assert format_time(parse_time(text)) == text
    with pytest.raises(InputError):
        parse_time("1701010100000")


@pytest.fixture(scope="module")
def globe():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 500), np.degrees(np.arcsin(rng.uniform(-1, 1, 500)))
    z = np.cos(np.radians(lat)) * np.sin(np.radians(lon)) + np.sin(np.radians(lat))
    return pl.DataFrame({"lat": lat, "lon": lon, "z": z})


SPHERE = "--kernel Matern(1.5,1,5000) --noise 1e-4 --no-optimize --region-size 60"


def test_the_date_line_and_the_poles_are_no_edges(run, globe):
    queries = {"lon": [179.9, -179.9, 180.1, 0, 123], "lat": [10, 10, 10, 90, 90]}
    means = []
    for table in (globe, globe.with_columns(pl.col("lon") % 360)):
        table.write_csv("t.csv")
        assert "Warning" not in run(FIT, SPHERE, "--geographic lon,lat").stderr
        means.append(fitted_means(queries))
    east, west, wrapped, pole, same_pole = means[0]
    assert east == pytest.approx(west, abs=0.01)
    assert [wrapped, same_pole] == pytest.approx([west, pole], abs=1e-9)
    assert pole == pytest.approx(1, abs=0.05)
    assert_allclose(*means, atol=1e-6)


def test_worldwide_degrees_earn_a_suggestion_and_local_ones_do_not(run, globe):
    globe.write_csv("t.csv")
    assert "--geographic 'lon,lat'" in run(FIT, SPHERE).stderr
    with pytest.warns(FitWarning, match=r"geographic=\('lon', 'lat'\)"):
        observations(globe.drop("z"), globe["z"])
    observations(globe.drop("z") / 20, globe["z"])


def test_a_latitude_beyond_the_poles_is_refused_with_a_hint(run, globe):
    hint = "swapped, or projected"
    with pytest.raises(InputError, match=hint):
        patchkrig.fit(globe.drop("z"), globe["z"], geographic=(0, 1))
    globe.write_csv("t.csv")
    assert hint in run(FIT, "--geographic lat,lon", status=2).stderr
    run(FIT, SPHERE, "--geographic lon,lat")
    said = run("predict m.pkrig -", input="lon,lat\n,\n1,\n1,2\n10,95\n", status=2).stderr
    assert "line 5: 'lat' is 95" in said


def test_each_error_stays_with_its_row(run, field, flags, given):
    sd = np.where(np.arange(400) % 4 == 0, 50.0, 0.05)
    table = field.with_columns(z=field["z"] + 20 * (sd > 1), err=sd)
    model = patchkrig.fit(table["x", "y"], table["z"], measurement_sd=sd, **given)
    assert np.abs(model.predict(field).mean - field["z"].to_numpy()).mean() < 0.15
    shuffled = table.sample(fraction=1, shuffle=True, seed=0).write_csv()
    Path("t.csv").write_text(shuffled.replace("err\n", "err\n1,21,,9\n2,22,10,\n"))
    run(FIT, flags, "--measurement-sd ERR")
    assert_allclose(fitted_means(), model.predict(POINTS).mean)


def test_a_negative_error_is_refused_by_row(run):
    with pytest.raises(InputError, match="row 1: 'measurement_sd' is -2"):
        patchkrig.fit([1, 2, 3], [1, 2, 3], measurement_sd=[1, -2, 1])
    Path("t.csv").write_text("x,z,e\n1,,1\n2,2,1\n3,3,-2\n")
    assert "line 4: 'e' is -2" in run(FIT, "--measurement-sd e", status=2).stderr


def test_the_log_transform_is_undone_in_the_results(run, field, flags, given):
    logarithm = patchkrig.fit(field.drop("z"), field["z"].log(), **given).predict(POINTS)
    mu, s2 = logarithm.mean, logarithm.observation_variance
    field.write_csv("t.csv")
    run(FIT, flags, "--transform log")
    queries = pl.DataFrame(POINTS, schema=["x", "y"]).write_csv()
    got = pl.read_csv(run("predict m.pkrig -", input=queries).stdout_bytes)
    assert_allclose(got["mean"], np.exp(mu + s2 / 2))
    assert_allclose(got["observation_variance"], np.expm1(s2) * np.exp(2 * mu + s2))
    assert_allclose([got["lower"], got["upper"]], np.exp(logarithm.interval()))


def test_the_log_transform_refuses_a_zero_by_row(run):
    with pytest.raises(InputError, match="row 2: 'y' is 0"):
        patchkrig.fit([1, 2, 3], [1, 2, 0], transform="log")
    Path("t.csv").write_text("x,z\n1,1\n\n2,0\n")
    assert "line 4: 'z' is 0" in run(FIT, "--transform log", status=2).stderr


@pytest.mark.parametrize("names", [("lat", "lon"), ("Latitude", "Longitude"), ("y", "x")])
def test_names_that_put_the_latitude_first_are_told(names):
    with pytest.warns(FitWarning, match=f"--geographic '{names[1]},{names[0]}'"):
        observations(dict(zip(names, POINTS.T, strict=True)), [1, 2, 4], geographic=names)


@pytest.mark.parametrize("cell", ["ND", "n.d.", "<LOD", "bdl"])
def test_a_detection_limit_with_no_number_is_called_so(run, cell):
    Path("t.csv").write_text(f"x;z\n1;2.5\n2;{cell}\n")
    said = run(FIT, status=2).stderr
    assert f"line 3: '{cell}' in 'z' is a detection limit" in said
    assert "remove the row" not in said
    with pytest.raises(InputError, match=r"row 1: .* is a detection limit"):
        patchkrig.fit([1, 2], ["2.5", cell])
