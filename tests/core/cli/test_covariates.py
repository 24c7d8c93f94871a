"""From a table with labels, and its rasters, to maps."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import landscape as land
import patchkrig

QUICK = "--kernel Matern(1.5,1,1500) --noise 0.01 --no-optimize --target value -o m.pkrig"
TABLE = land.survey().drop("truth")


@pytest.fixture
def files(run):
    TABLE.with_row_index("id").write_csv("t.csv")
    land.write_geotiff("dem.tif", land.HEIGHT)
    soil = land.dataset()["soil"].to_dataframe().reset_index()
    pl.DataFrame(soil.to_dict("list")).write_csv("soil.csv")
    Path("field.geojson").write_text(json.dumps(land.FIELD))


def band(path):
    with rasterio.open(path) as raster:
        return raster.read(1), raster.transform, raster.crs


def test_one_fit_makes_a_map_on_the_rasters_cells_in_the_shape_of_the_mask(run, files):
    layers = "--raster height=dem.tif --raster soil.csv --mask-area field.geojson"
    result = run("fit t.csv --covariates auto --effects linear", layers, QUICK)
    assert "Left out: 'id' (a likely id)" in result.stderr
    assert all(text in result.stdout for text in ("with a raster", "error if shuffled", "Loam"))
    assert run("grid m.pkrig -o m.tif").stderr == "Wrote 300 by 400 cells to m.tif\n"
    mean, transform, crs = band("m.tif")
    assert (transform, crs) == band("dem.tif")[1:]
    shown = np.isfinite(land.HEIGHT) & (land.XS < 502_500) & (land.YS > 5_001_000)[:, None]
    assert_array_equal(np.isfinite(mean), shown)
    explained = 0.1 * land.HEIGHT + land.SOIL_EFFECTS[land.SOIL]
    assert np.corrcoef(mean[shown], explained[shown])[0, 1] > 0.9
    run("simulate m.pkrig -o draws.tif --draws 2 --resolution 100")
    assert_array_equal(np.isfinite(band("draws.tif")[0]), shown[5::10, 5::10])
    average = pl.read_csv(run("average m.pkrig field.geojson").stdout.encode())
    assert average["mean"][0] == pytest.approx(mean[shown].mean(), abs=0.02)
    rows = pl.read_csv(run("predict m.pkrig -", input=TABLE["x", "y"].write_csv()).stdout.encode())
    assert_allclose(rows["mean"], TABLE["value"], atol=0.4)


def test_without_a_raster_a_map_says_that_it_is_a_slice_until_it_is_given_one(run, files):
    run("fit t.csv --inputs x,y --covariates height,soil", QUICK)
    told = run("grid m.pkrig -o slice.tif --size 20").stderr
    assert "its commonest label" in told and "this is a slice" in told
    run("grid m.pkrig -o held.tif --size 20 --at soil:LOAM --at height:60")
    with rasterio.open("held.tif") as raster:
        assert raster.tags()["held_at"] == "height = 60, soil = Loam"
    assert (
        "Warning"
        not in run("grid m.pkrig -o m.tif --raster height=dem.tif --raster soil.csv").stderr
    )
    mean = band("m.tif")[0][land.cells_of(TABLE["x"], TABLE["y"])]
    assert_allclose(mean, TABLE["value"], atol=0.4)
    land.write_geotiff("feet.tif", 3.28 * land.HEIGHT)
    assert (
        "unlike the training data"
        in run("grid m.pkrig -o m.tif --size 9 --raster height=feet.tif").stderr
    )
    assert "cannot be an axis" in run("grid m.pkrig -o m.tif --axes x,soil", status=2).stderr
    assert (
        "would replace" in run("grid m.pkrig -o dem.tif --raster height=dem.tif", status=2).stderr
    )


def test_labels_stay_text_through_every_command(run, files):
    run("fit t.csv --inputs x,y --covariates height,soil", QUICK)
    asked = (
        "x,y,height,soil\n501000,5002000,60,=SAND<b>\n501000,5002000,60,peat\n501000,5002000,60,\n"
    )
    result = run("predict m.pkrig - --outputs mean,outside", input=asked)
    rows = pl.read_csv(result.stdout.encode())
    assert rows["soil"][0] == "'=SAND<b>" and rows["outside"].to_list() == [False, True, None]
    assert json.loads(run("evaluate m.pkrig t.csv --json").stdout)["rmse"] < 0.12
    run("diagnose m.pkrig -o sites.csv --plot d.png")
    assert set(pl.read_csv("sites.csv")["soil"]) == {"clay", "Loam", "'=sand<b>"}
    run("update m.pkrig t.csv -o newer.pkrig")
    assert patchkrig.load("newer.pkrig").summary()["rows"] == 600


def test_gaps_cost_rows_only_in_a_command_that_always_dropped_them(run):
    TABLE.with_columns(pl.when(pl.int_range(300) >= 30).then(pl.col("height"))).write_csv("t.csv")
    for flags, rows in (("height", 270), ("height --effects linear", 300), ("height,soil", 300)):
        run("fit t.csv --inputs x,y --covariates", flags, QUICK)
        assert patchkrig.load("m.pkrig").summary()["rows"] == rows


def test_unused_columns_bring_the_suggestion(run, files):
    assert (
        "'height', 'soil' too, set --covariates auto" in run("fit t.csv --inputs x,y", QUICK).stderr
    )


def test_numbers_named_in_categories_keep_their_spelling(run):
    TABLE.with_columns(
        pl.col("soil").replace(land.SOILS.tolist(), ["01", "1.10", "1.1"])
    ).write_csv("t.csv")
    run("fit t.csv --inputs x,y --categories soil", QUICK)
    assert patchkrig.load("m.pkrig").schema.inputs[2].levels == ("01", "1.1", "1.10")
