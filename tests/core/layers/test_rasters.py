"""Rasters and masks that travel with a model."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyproj
import pytest
import rasterio
import xarray
from matplotlib.path import Path as Outline
from numpy.testing import assert_allclose, assert_array_equal

import landscape as land
import patchkrig
from patchkrig import FitWarning, InputError, Matern
from patchkrig.areas.masks import mask_of
from patchkrig.inputs import Input, Schema
from patchkrig.layers.raster import pack_tile, unpack_tile

TABLE, NEW = land.survey(), land.survey(200, seed=1)
GIVEN = {"kernel": Matern(1.5, 1.0, 1500.0), "noise": 0.01, "optimize": False}


def fit(columns=("x", "y"), table=TABLE, **keywords):
    return patchkrig.fit(table[list(columns)], table["value"], **GIVEN | keywords)


@pytest.fixture(scope="module")
def model():
    return fit(rasters=land.dataset(), crs=land.CRS, mask=land.FIELD, region_size=80)


def test_a_place_alone_gives_the_answer_of_its_cells_values(model):
    own = fit(["x", "y", "height", "soil"], covariates=[2, 3], region_size=80).predict(NEW)
    for points in (NEW["x", "y"], NEW["x", "y"].to_numpy(), NEW, NEW.with_columns(soil=None)):
        p = model.predict(points)
        assert_array_equal([p.mean, p.variance], [own.mean, own.variance])
    assert np.std(own.mean - NEW["truth"].to_numpy()) < 0.1


def test_a_value_that_is_given_wins(model):
    place = {"x": NEW["x"][:3], "y": NEW["y"][:3]}
    higher = model.predict(place | {"height": NEW["height"][:3] + 10})
    assert_allclose(higher.mean - model.predict(place).mean, 1, atol=0.02)


def test_the_lake_and_the_ground_beyond_the_mask_are_outside(model):
    points = [[501_000, 5_002_000], land.LAKE, [502_700, 5_002_000]]
    p = model.predict(points)
    assert p.outside.tolist() == [False, True, True] and np.isfinite(p.mean).all()


def test_the_layers_survive_saving_pickling_and_updating(model, tmp_path):
    model.save(tmp_path / "m.pkrig")
    points = [*NEW["x", "y"].rows(), land.LAKE]
    expected = model.predict(points)
    for copy in (patchkrig.load(tmp_path / "m.pkrig"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(points).mean, expected.mean)
    newer = model.update(NEW["x", "y"], NEW["value"])
    assert_array_equal(newer.observations[0][300:, 2], NEW["height"])
    assert newer.predict(points).outside[expected.outside].all()


def test_an_area_is_averaged_over_the_cells_that_a_map_shows(model):
    x, y = (grid.ravel() for grid in np.meshgrid(land.XS[:100], land.YS[:100]))
    p = model.predict(np.column_stack([x, y]))
    area = {
        "type": "Polygon",
        "coordinates": [land.square(land.LEFT, land.TOP - 1e3, land.LEFT + 1e3, land.TOP)],
    }
    average = model.average(area)
    assert average.mean == pytest.approx(
        p.mean[np.isfinite(land.HEIGHT[:100, :100]).ravel()].mean(), abs=0.02
    )
    assert average.outside.all()
    draws = model.sample(NEW["x", "y"], 500)
    assert_allclose(draws.mean(axis=1), model.predict(NEW).mean, atol=0.03)


def as_table():
    x, y = np.meshgrid(land.XS, land.YS)
    table = pl.DataFrame(
        {"y": y.ravel(), "x": x.ravel(), "Height": land.HEIGHT.ravel().astype(float)}
    )
    return table.drop_nans().sample(fraction=1, shuffle=True, seed=0)


def saved(write, path):
    write(path)
    return path


SOUTH_UP = rasterio.Affine(land.CELL, 0, land.LEFT, 0, land.CELL, land.TOP - land.ROWS * land.CELL)
FORMS = {
    "a GeoTIFF named as its input": lambda at: land.write_geotiff(at / "height.tif", land.HEIGHT),
    "a GeoTIFF by name": lambda at: {"height": land.write_geotiff(at / "dem.tif", land.HEIGHT)},
    "one of two bands": lambda at: str(
        land.write_geotiff(at / "a.tif", [0 * land.HEIGHT, land.HEIGHT], names=["b", "HEIGHT"])
    ),
    "a code for no data": lambda at: [
        land.write_geotiff(at / "height.tif", np.nan_to_num(land.HEIGHT, nan=-9), nodata=-9)
    ],
    "south up": lambda at: land.write_geotiff(
        at / "height.tif", land.HEIGHT[::-1], transform=SOUTH_UP
    ),
    "a DataArray": lambda at: land.dataset()["height"],
    "turned and flipped": lambda at: land.dataset()["height"].T[::-1, ::-1].expand_dims("band"),
    "NetCDF": lambda at: saved(land.dataset()[["height"]].sortby("y").to_netcdf, at / "a.nc"),
    "polars": lambda at: as_table(),
    "pandas": lambda at: pd.DataFrame(as_table().to_dict()),
    "north before east": lambda at: as_table().rename({"x": "easting", "y": "northing"}),
    "CSV": lambda at: saved(as_table().write_csv, at / "grid.csv"),
    "Parquet": lambda at: saved(as_table().write_parquet, at / "grid.parquet"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_raster_gives_the_same_values(form, tmp_path):
    model = fit(covariates=["height"], rasters=FORMS[form](tmp_path))
    assert_array_equal(model.observations[0][:, 2], TABLE["height"])
    cells = model.schema.raster
    assert (cells.left, cells.top, cells.columns, cells.rows) == (land.LEFT, land.TOP, 300, 400)
    assert model.predict([land.LAKE]).outside.all()


def test_a_scenario_takes_a_bare_array_keeps_the_finest_cells_and_wastes_no_raster(model):
    height = land.dataset()["height"]
    coarse = model.grid(rasters=height[2::5, 2::5] + 1)
    assert coarse["mean"].shape == model.grid()["mean"].shape
    assert float(abs(coarse["mean"] - model.grid()["mean"]).max()) > 0
    with pytest.raises(InputError, match="'soyl'"):
        model.grid(rasters={"height": height, "soyl": height})


def test_a_table_of_cells_is_named_in_its_faults(tmp_path):
    coded = as_table().with_columns(Height=pl.col("Height").shift(1, fill_value=-9999.0))
    with pytest.warns(FitWarning) as caught:
        fit(covariates=["height"], rasters=coded)
    assert any("is -9999 in some cells" in str(warning.message) for warning in caught)
    (tmp_path / "grid.csv").write_text("x,y,height\n0,0,1\n1,0,2\n0,1,3\n1,1,about 4\n")
    with pytest.raises(InputError, match=r"the raster 'grid.csv' cannot be read: line 5"):
        fit(covariates=["height"], rasters=tmp_path / "grid.csv")


def test_whole_numbers_are_labels_if_named_in_categories(tmp_path):
    path = land.write_geotiff(tmp_path / "soil.tif", land.SOIL.astype(np.uint8))
    model = fit(["x", "y", "height"], covariates=["height"], categories=["soil"], rasters=path)
    assert model.schema.inputs[3].levels == ("0", "1", "2") and model.schema.crs == land.CRS
    assert np.std(model.predict(NEW["x", "y", "height"]).mean - NEW["truth"].to_numpy()) < 0.1


def test_a_raster_fills_a_rows_gaps_and_may_supply_a_distance():
    gappy = TABLE.with_columns(pl.when(pl.col("x") > 501_000).then(pl.col("height")))
    height = land.dataset()["height"]
    model = fit(["x", "y", "height"], gappy, covariates=["height"], rasters=height)
    assert_array_equal(model.observations[0][:, 2], TABLE["height"])
    model = fit(["x", "y", "height"], rasters=height, kernel=Matern(1.5, 1, [1500, 1500, 50]))
    assert_array_equal(model.predict(NEW["x", "y"]).mean, model.predict(NEW).mean)
    assert_array_equal(model.region_of(NEW["x", "y"]), model.region_of(NEW))


def test_a_raster_in_another_system_is_projected(tmp_path):
    lon, lat = pyproj.Transformer.from_crs(land.CRS, 4326, always_xy=True).transform(
        TABLE["x"], TABLE["y"]
    )
    table = TABLE.with_columns(lon=np.asarray(lon), lat=np.asarray(lat))
    path = land.write_geotiff(tmp_path / "height.tif", land.HEIGHT)
    kernel = Matern(1.5, 1.0, 1.5)
    model = fit(["lon", "lat"], table, geographic=[0, 1], rasters=path, kernel=kernel)
    assert (
        np.nanmax(np.abs(model.observations[0][:, 2] - TABLE["height"].to_numpy())) < 3
    )  # a cell's step
    east = model.predict(np.column_stack([np.add(lon, 360), lat]))
    assert_allclose(east.mean, model.predict(table["lon", "lat"]).mean, atol=1e-6)


def test_a_worldwide_raster_serves_projected_data_and_either_kind_of_longitude():
    lon, lat = np.arange(0.25, 360, 0.5), np.arange(-89.75, 90, 0.5)
    world = xarray.DataArray(np.add.outer(1_000 * lat, lon), {"lat": lat, "lon": lon}, name="code")
    rng = np.random.default_rng(0)
    places = {"lon": rng.uniform(-3, 3, 30), "lat": rng.uniform(40, 46, 30)}
    expected = 1_000 * (places["lat"] // 0.5 / 2 + 0.25) + (places["lon"] % 360) // 0.5 / 2 + 0.25
    model = patchkrig.fit(places, rng.random(30), rasters=world, **GIVEN)
    assert_allclose(model.observations[0][:, 2], expected)
    x, y = pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform(*places.values())
    model = patchkrig.fit({"x": x, "y": y}, rng.random(30), rasters=world, crs=32631, **GIVEN)
    assert_allclose(model.observations[0][:, 2], expected, atol=860)
    assert model.schema.raster.columns < 100


@pytest.mark.parametrize(
    ("raster", "keywords", "message"),
    [
        (
            {"transform": rasterio.Affine(10, 0, 0, 0, -10, 0)},
            {},
            "misses the data: it has 'x' from 0 to 3000",
        ),
        ({"crs": "EPSG:32733"}, {"crs": land.CRS}, "misses the data"),
        ({"transform": rasterio.Affine(10, 1, land.LEFT, 1, -10, land.TOP)}, {}, "is rotated"),
        (
            {"names": ["dem"]},
            {"covariates": ["height"]},
            "no band that is named as an input.*'dem'",
        ),
        (
            {},
            {"covariates": ["height", "slope"]},
            "no column 'slope', and no raster has such a band",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:the raster is rotated")
def test_a_raster_that_cannot_serve_says_why(raster, keywords, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fit(rasters=land.write_geotiff(tmp_path / "height.tif", land.HEIGHT, **raster), **keywords)


@pytest.mark.parametrize(
    ("rasters", "message"),
    [
        ("absent.tif", "no raster file 'absent.tif'"),
        (np.zeros((3, 3)), "must be a path, an xarray object or a data frame"),
        ({"slope": land.dataset()}, "has no band 'slope'; its bands are 'height', 'soil'"),
        (land.dataset()["height"].rename(None), "has no name"),
        (land.dataset()["height"].expand_dims(time=[1, 2]), "also runs along 'time'"),
        (land.dataset()["height"][[0, 1, 5, 6]], "equal steps"),
        (land.dataset()["height"].rename(x="i"), "needs coordinates named 'x', 'y'"),
        (TABLE["x", "y", "height"], "not lie on a grid"),
        (pl.concat([as_table()[:5_000]] * 2), "several rows for one cell"),
        ([land.dataset()["height"]] * 2, "two rasters of 'height'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_raster_is_refused(rasters, message):
    with pytest.raises(InputError, match=message):
        fit(rasters=rasters)


def test_a_raster_of_too_many_cells_is_refused_at_once(tmp_path):
    place = {"crs": land.CRS, "transform": rasterio.Affine(1, 0, land.LEFT, 0, -1, land.TOP)}
    sparse = {"sparse_ok": True, "tiled": True, "blockxsize": 4096, "blockysize": 4096}
    rasterio.open(
        tmp_path / "h.tif", "w", "GTiff", 200_000, 60_000, 1, dtype="uint8", **place, **sparse
    ).close()
    with pytest.raises(InputError, match="over the limit of 10,000,000,000"):
        fit(rasters=tmp_path / "h.tif")


@pytest.mark.parametrize(
    ("name", "column"), [("height", pl.col("height") * 3.28), ("soil", pl.col("soil") + "_1")]
)
def test_a_raster_in_other_units_or_codes_than_its_column_is_warned_of(name, column):
    with pytest.warns(FitWarning, match=f"at most rows, '{name}' in the DataArray is far from"):
        fit(
            ["x", "y", name],
            TABLE.with_columns(column),
            covariates=name,
            rasters=land.dataset()[name],
        )


def test_a_file_with_no_reference_system_is_warned_of(tmp_path):
    with pytest.warns(FitWarning, match="'height.tif' has no reference system"):
        fit(
            rasters=land.write_geotiff(tmp_path / "height.tif", land.HEIGHT, crs=None), crs=land.CRS
        )


def test_a_tile_keeps_every_digit_and_a_damaged_one_is_refused():
    values = np.random.default_rng(0).normal(size=(256, 256))
    for tile in (values, values.astype(np.float32).astype(float)):
        assert_array_equal(unpack_tile(pack_tile(tile)), tile.ravel())
    with pytest.raises(patchkrig.ModelFileError, match="tile"):
        unpack_tile(pack_tile(values)[:800])


def schema_of(kinds=("number", "number")):
    return Schema(
        tuple(Input(n, k, "distance", -10, 10) for n, k in zip("xy", kinds, strict=True)), "z"
    )


def test_a_mask_is_the_union_of_its_polygons_less_their_holes():
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 500, endpoint=False)
    star = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(4, 9, (500, 1))
    hole, other = land.square(-2, -2, 2, 2), land.square(1, 1, 10, 3)[::-1]
    polygons = {"type": "MultiPolygon", "coordinates": [[star.tolist(), hole], [other]]}
    points = rng.uniform(-11, 11, (5_000, 2))
    star, hole, other = (Outline(ring).contains_points(points) for ring in (star, hole, other))
    assert_array_equal(mask_of(polygons, schema_of()).contains(*points.T), star & ~hole | other)


def test_a_mask_may_cross_the_date_line():
    polygon = {"type": "Polygon", "coordinates": [land.square(170, -5, -170, 5)]}
    mask = mask_of(polygon, schema_of(("longitude", "latitude")))
    assert mask.contains(np.array([175.0, -175, 185, 0, 160]), np.zeros(5)).tolist() == [
        1,
        1,
        1,
        0,
        0,
    ]


def test_a_mask_in_degrees_is_projected_and_one_that_misses_is_refused(tmp_path):
    back = pyproj.Transformer.from_crs(land.CRS, 4326, always_xy=True).transform
    ring = [back(*corner) for corner in land.FIELD["coordinates"][0]]
    (tmp_path / "m.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    model = fit(mask=tmp_path / "m.geojson", crs=land.CRS)
    assert model.predict([[502_400, 5_002_000], [502_600, 5_002_000]]).outside.tolist() == [
        False,
        True,
    ]
    with pytest.raises(InputError, match="the mask holds none of the data"):
        fit(mask=tmp_path / "m.geojson")
