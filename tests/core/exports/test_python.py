"""From a table to a model, and from a model to scores, maps and pictures, without the commands."""

import json
from importlib.metadata import version

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import patchkrig
from patchkrig import InputError, Matern

GIVEN = {"kernel": Matern(1.5, 1.0, 400.0), "noise": 0.01, "optimize": False}
CRS, WEST, SOUTH = "EPSG:32633", 500_000, 5_000_000
DAYS = np.datetime64("2024-01-01") + np.arange(3)


def survey(rows=200, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, 1000, (2, rows))
    noise = np.random.default_rng(seed).normal(0, 0.1, rows)
    return pd.DataFrame({"x": WEST + x, "y": SOUTH + y, "z": np.sin(x / 200) + y / 900 + noise})


def features(frame):
    points = gpd.points_from_xy(frame.x, frame.y)
    return gpd.GeoDataFrame(frame.drop(columns=["x", "y"]), geometry=points, crs=CRS)


@pytest.fixture(scope="module")
def model():
    return patchkrig.fit(survey()[["x", "y"]], survey().z, crs=CRS, **GIVEN)


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    """A model of a day and a label as well, and its file."""
    table = survey().assign(day=np.resize(DAYS, 200), soil=np.resize(["clay", "sand"], 200))
    table["z"] += np.resize([0, 1, 2], 200) + 5 * (table.soil == "sand")
    given = {**GIVEN, "kernel": Matern(1.5, 1.0, [400, 400, 2e8]), "covariates": "soil"}
    path = tmp_path_factory.mktemp("daily") / "m.pkrig"
    return patchkrig.fit(table, target="z", crs=CRS, output=path, **given), path


@pytest.mark.parametrize("kind", ["pandas", "polars", "dict", "rows", "path", "text", "features"])
def test_every_kind_of_table_gives_the_model_of_the_arrays(model, kind, tmp_path):
    frame = survey().assign(note="fine")
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    tables = {"pandas": frame, "polars": pl.read_csv(path), "dict": frame.to_dict("list")}
    tables |= {"rows": frame.to_dict("records"), "path": path, "text": str(path)}
    table = tables.get(kind, features(frame))
    fitted = patchkrig.fit(table, target="Z", **GIVEN)
    assert fitted.schema.names == ("x", "y")
    assert fitted.schema.crs == (CRS if kind == "features" else None)
    assert_allclose(fitted.predict(survey(9, 1)).mean, model.predict(survey(9, 1)).mean)
    assert model.evaluate(table) == pytest.approx(model.evaluate(frame[["x", "y"]], frame.z))


def test_a_frames_types_index_and_gaps_are_understood():
    when = pd.date_range("2024-03-01", periods=60, tz="Europe/Berlin", name="when")
    frame = pd.DataFrame(index=when).assign(
        zone=pd.Categorical(np.resize([1, 2], 60)),
        count=pd.array(np.arange(60) % 7, "Int64"),
        level=pd.array([None, *np.sin(np.arange(59) / 9)], "Float64"),
    )
    given = {**GIVEN, "kernel": Matern(1.5, 1, 1e9)}
    with pytest.warns(UserWarning, match="dropped 1 of 60 rows with missing values: 1 in 'level'"):
        model = patchkrig.fit(frame, target="level", covariates=["zone", "count"], **given)
    kinds = {column.name: (column.kind, column.zone) for column in model.schema.inputs}
    assert kinds == {
        "when": ("time", "Europe/Berlin"),
        "zone": ("label", None),
        "count": ("number", None),
    }


def test_an_error_names_the_frames_own_row():
    frame = survey().assign(z=[np.nan, np.nan, 1, -1, *np.ones(196)])
    with pytest.warns(UserWarning), pytest.raises(InputError, match="row 3: 'z' is -1"):
        patchkrig.fit(frame, target="z", transform="log", **GIVEN)


@pytest.mark.parametrize(
    ("table", "keywords", "words"),
    [
        (survey(), {}, "must name the column to predict: 'x', 'y', 'z'"),
        (np.ones((5, 2)), {}, "give the observed values as y"),
        (survey(), {"y": np.ones(200), "target": "z"}, "in place of y"),
        (survey(), {"target": "z", "covariates": [0]}, "takes columns by name"),
        (survey(), {"target": "z", "measurement_sd": np.ones(200)}, "not an array"),
        ({"x": [1, 2], "z": [1]}, {"target": "z"}, "differ in length"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(table, keywords, words):
    with pytest.raises(InputError, match=words):
        patchkrig.fit(table, **keywords)


def test_features_in_another_system_are_projected(model):
    asked = survey(20, 1)
    degrees, expected = features(asked).to_crs(4326), model.predict(asked).mean
    assert_allclose(model.predict(degrees).mean, expected, atol=1e-6)
    assert_allclose(model.predict(degrees.geometry).mean, expected, atol=1e-6)
    assert_allclose(model.average(degrees).mean, expected.mean(), atol=1e-6)
    assert_allclose(model.sample(degrees, 3), model.sample(asked, 3), atol=1e-4)
    discs = features(asked[:2]).buffer(50)
    assert_allclose(model.average(discs.to_crs(3035)).mean, model.average(discs).mean, atol=1e-3)
    with pytest.raises(InputError, match="feature 0 is not a single point"):
        model.predict(discs)


def test_a_grid_is_a_dataset_that_can_be_asked_and_fitted_again(model):
    grid = model.grid(resolution=50, outputs=["mean", "observation_sd", "upper"], level=0.8)
    x, y = np.meshgrid(grid.x, grid.y)
    p = model.predict({"x": x.ravel(), "y": y.ravel()})
    assert_allclose(grid["mean"].values.ravel(), p.mean)
    assert_allclose(grid["upper"], grid["mean"] + stats.norm.ppf(0.9) * grid["observation_sd"])
    in_km = grid.assign_coords({n: (grid[n] / 1000).assign_attrs(units="km") for n in "xy"})
    for cells in (grid, grid.drop_vars(list(grid)), in_km, grid.rename(x="east", y="north")):
        assert_allclose(model.predict(cells).mean, p.mean, atol=1e-9)
    assert_allclose(model.predict(grid.transpose()).mean, grid["mean"].values.T.ravel())

    again = patchkrig.fit(in_km, target="mean", **{**GIVEN, "noise": 1e-6})
    assert "32633" in again.schema.crs
    xr.testing.assert_allclose(
        again.grid()["mean"].drop_vars("crs"), grid["mean"].drop_vars("crs"), atol=1e-3
    )
    assert again.evaluate(grid)["rmse"] < 1e-3


def test_several_values_add_a_dimension_bands_and_rows(daily, run, tmp_path):
    model, path = daily
    grid = model.grid(size=(4, 3), at={"day": DAYS[::-1], "soil": ["sand", "clay"]})
    assert grid["mean"].dims == ("day", "soil", "y", "x")
    assert_array_equal(grid.day, DAYS)
    alone = model.grid(size=(4, 3), at={"day": "2024-01-02", "soil": "clay"})["mean"]
    assert_allclose(grid["mean"].sel(day="2024-01-02", soil="clay"), alone)
    assert_allclose(model.predict(grid).mean, grid["mean"].values.ravel())

    flags = ["--size", "4x3", "--at", "soil:clay", *(f"--at=day:{day}" for day in DAYS)]
    for suffix in ("nc", "tif", "csv", "png"):
        run("grid", path, *flags, "-o", tmp_path / f"g.{suffix}")
    clay = grid.sel(soil="clay", drop=True)
    assert_allclose(xr.load_dataset(tmp_path / "g.nc")["sd"], clay["sd"])
    with rasterio.open(tmp_path / "g.tif") as raster:
        assert raster.descriptions[4] == "sd at day = 2024-01-02T00:00:00Z"
        assert_allclose(raster.read()[3:, ::-1], clay["sd"])
    rows = pl.read_csv(tmp_path / "g.csv").with_columns(soil=pl.lit("clay"))
    assert len(rows) == 36
    assert_allclose(rows["mean"], model.predict(rows).mean)

    run("simulate", path, *flags, "--draws", 400, "-o", tmp_path / "d.nc")
    assert_allclose(
        xr.load_dataset(tmp_path / "d.nc")["draws"].mean("draw"), clay["mean"], atol=0.2
    )
    discs = features(survey(2))[["geometry"]].assign(geometry=lambda f: f.buffer(50))
    discs.to_file(tmp_path / "a.geojson")
    run("average", path, tmp_path / "a.geojson", *flags[2:], "-o", tmp_path / "a.csv")
    last = pl.read_csv(tmp_path / "a.csv").filter(day="2024-01-03T00:00:00Z")["mean"]
    assert_allclose(last, model.average(discs, at={"day": DAYS[2], "soil": "clay"}).mean)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"size": 0}, "size is 0"),
        ({"size": 9, "resolution": 9}, "give one of them"),
        ({"resolution": -1}, "resolution is -1"),
        ({"bounds": (0, 1)}, "not 2 values"),
        ({"outputs": "sigma"}, "takes some of"),
        ({"at": {"depth": 1}}, "'depth'"),
        ({"mask": "area.geojson"}, "mask_area"),
    ],
)
def test_a_bad_option_of_a_grid_is_named(model, options, words):
    with pytest.raises(InputError, match=words):
        model.grid(**options)


@pytest.mark.parametrize("band", ["observation", "latent"])
def test_quantiles_are_those_of_a_lognormal_and_of_the_draws(band):
    logs = patchkrig.fit(survey()[["x", "y"]], survey().z, **GIVEN).predict(survey(5, 1))
    model = patchkrig.fit(survey()[["x", "y"]], np.exp(survey().z), transform="log", **GIVEN)
    p = model.predict(survey(5, 1))
    sd, shift = (logs.sd, 0.005) if band == "latent" else (logs.observation_sd, 0)
    assert_allclose(
        p.quantile(0.9, band), stats.lognorm.ppf(0.9, sd, scale=np.exp(logs.mean + shift))
    )
    assert_allclose(p.median, np.exp(logs.mean))
    average = model.average(survey(5, 1))
    assert_allclose(average.quantile(0.25, band), average.interval(0.5, band)[0])
    frame = pd.DataFrame(p.to_dict(0.8, band))
    assert len(p) == len(frame) == 5
    assert_allclose(frame.upper, p.quantile(0.9, band))
    assert_allclose(frame.sd**2, p.variance)
    assert list(model.predict(survey(5, 1), variance=False).to_dict()) == ["mean", "outside"]
    assert len(model.predict(survey()[:0]).interval()[0]) == 0


def test_a_counts_quantile_is_the_least_count_that_reaches_it():
    counts = np.random.default_rng(0).poisson(np.exp(1 + survey().z))
    p = patchkrig.fit(survey()[["x", "y"]], counts, likelihood="poisson", **GIVEN).predict(
        survey(9)
    )
    assert (p.exceedance(p.quantile(0.7)) <= 0.3).all()
    assert (p.exceedance(p.quantile(0.7) - 1) > 0.3).all()


def test_the_reports_are_the_commands_and_stay_text_in_a_notebook(run, tmp_path):
    name, days = "<b>$x$", np.datetime64("2024-01-01") + np.arange(200)
    table = pd.DataFrame({"day": days, name: np.sin(np.arange(200) / 9) + survey().z / 9})
    model = patchkrig.fit(table, target=name, output=(path := tmp_path / "m.pkrig"))
    table.to_csv(tmp_path / "t.csv", index=False)
    assert run("info", path).stdout == model.report() + "\n"
    assert run("diagnose", path).stdout == f"{model.diagnose()}\n"
    printed = json.loads(run("evaluate", path, tmp_path / "t.csv", "--json").stdout)
    assert printed == pytest.approx(model.evaluate(table))
    page = model._repr_html_()
    assert "&lt;b&gt;$x$" in page and "<b>" not in page and "baseline_rmse" in page
    assert " days" in page and " days" in repr(model)
    assert model.diagnose().plot()._repr_png_().startswith(b"\x89PNG")
    assert patchkrig.__version__ == version("patchkrig")


def test_a_picture_takes_its_colours_from_the_surveyed_ground_and_masks_the_rest():
    frame = survey().assign(z=lambda f: 10 + (f.x - WEST) / 100)
    model = patchkrig.fit(frame, target="z", trend="linear", **GIVEN)
    wide = {"bounds": (WEST, SOUTH, WEST + 3000, SOUTH + 1000), "size": 150}
    for mask in (None, False):
        mean = model.plot(mask=mask, **wide).axes[0]
        assert_allclose(mean.images[0].get_clim(), (10, 20), atol=0.5)
        assert np.ma.is_masked(mean.images[0].get_array()) == (mask is None)
        assert len(mean.collections[0].get_offsets()) == 200
    signed = patchkrig.fit(frame.assign(z=frame.z - 13), target="z", **GIVEN).plot(size=50)
    image = signed.axes[0].images[0]
    assert image.get_cmap().name == "RdBu_r" and sum(image.get_clim()) == 0


def test_a_model_of_one_input_has_a_curve(run, tmp_path):
    model = patchkrig.fit(survey(), target="z", inputs="x", output=tmp_path / "m.pkrig", **GIVEN)
    x, mean = model.plot(bounds=(WEST, WEST + 2000)).axes[0].lines[0].get_data()
    assert x[-1] == WEST + 2000
    assert_allclose(mean, model.predict(x).mean)
    run("grid", tmp_path / "m.pkrig", "-o", tmp_path / "c.png")
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_a_log_map_that_peaks_where_nobody_sampled_offers_the_median_and_a_mask(run, tmp_path):
    frame, given = survey().assign(z=lambda f: np.exp(f.z)), {"kernel": Matern(1.5, 6.0, 900.0)}
    path = tmp_path / "m.pkrig"
    model = patchkrig.fit(frame, target="z", transform="log", output=path, **GIVEN | given)
    model.grid(size=20)
    bounds = f"--bounds={WEST},{SOUTH},{WEST + 4000},{SOUTH + 1000}"
    told = run("grid", path, bounds, "--size", 40, "-o", tmp_path / "g.csv").stderr
    assert "--outputs median" in told and "--mask or --mask-area" in told
