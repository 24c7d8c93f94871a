"""Grids, read back by the tools that they are written for."""

import numpy as np
import polars as pl
import pytest
import rasterio
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose
from scipy.stats import norm

import patchkrig
from patchkrig.exports import grid

BOX = "--bounds 0,20,10,26 --resolution 0.5"
CENTRES = np.array([[0.25, 25.75], [9.75, 20.25], [3.25, 21.75]])

# netCDF4's wheels are built against an older NumPy, which NumPy itself declares harmless.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


@pytest.fixture(autouse=True)
def several_strips(monkeypatch):
    monkeypatch.setattr(grid, "_STRIP_CELLS", 100)


def layers(model, points):
    p = model.predict(points)
    return np.c_[p.mean, np.sqrt(p.variance)]


def test_rasterio_reads_the_right_values_at_named_coordinates(run, model, model_file):
    run("grid", model_file, BOX, "--crs EPSG:32633 -o map.tif")
    with rasterio.open("map.tif") as raster:
        assert raster.shape == (12, 20)
        assert raster.bounds == (0, 20, 10, 26)
        assert raster.transform.e == -0.5
        assert raster.crs.to_epsg() == 32633
        assert raster.descriptions == ("mean", "sd")
        assert_allclose(list(raster.sample(CENTRES)), layers(model, CENTRES))


def test_xarray_and_gdal_read_the_netcdf(run, model, model_file):
    run("grid", model_file, BOX, "--crs EPSG:32633 -o map.nc")
    with xr.open_dataset("map.nc") as data:
        got = [[data[name].sel(x=x, y=y).item() for name in ("mean", "sd")] for x, y in CENTRES]
        assert data.attrs["Conventions"].startswith("CF-")
    assert_allclose(got, layers(model, CENTRES))
    with rasterio.open("netcdf:map.nc:mean") as raster:
        assert raster.crs.to_epsg() == 32633
        assert_allclose(list(raster.sample(CENTRES)), layers(model, CENTRES)[:, :1])


def test_csv_has_a_row_for_each_cell_and_the_mask_empties_far_ones(run, model, model_file):
    run("grid", model_file, "--bounds -40,20,10,26 --size 50x6 --mask -o map.csv")
    cells = pl.read_csv("map.csv")
    far = model.predict(cells).outside
    assert cells.columns == ["x", "y", "mean", "sd"]
    assert 0 < far.sum() < len(cells) == 300
    expected = np.where(far[:, None], np.nan, layers(model, cells))
    assert_allclose(cells["mean", "sd"].to_numpy(), expected)


def test_the_default_grid_covers_the_data_with_square_cells(run, field, model_file):
    run("grid", model_file, "--size 100 -o map.tif")
    with rasterio.open("map.tif") as raster:
        assert raster.crs is None
        assert_allclose(
            raster.bounds, [*field["x", "y"].min().row(0), *field["x", "y"].max().row(0)]
        )
        assert raster.res[0] == pytest.approx(raster.res[1], rel=0.02)


def test_the_picture_is_north_up(run, model, model_file):
    run("grid", model_file, BOX, "-o map.png")
    assert imread("map.png").shape[1] > 1000
    image = model.plot(bounds=(0, 20, 10, 26), resolution=0.5).axes[0].images[0]
    assert (image.origin, list(image.get_extent())) == ("upper", [0, 10, 20, 26])
    assert image.get_array()[0, 0] == pytest.approx(model.predict(CENTRES[:1]).mean[0])


@pytest.fixture
def pacific(run):
    """Latitude first, across the date line, and through time."""
    rng = np.random.default_rng(0)
    lat, lon, days = rng.uniform([-10, 170, 0], [10, 190, 30], (200, 3)).T
    times = np.datetime64("2024-01-01T00:00:00") + (days * 86_400).astype("timedelta64[s]")
    X = {"lat": lat, "when": times, "lon": (lon + 180) % 360 - 180}
    kernel = patchkrig.Matern(1.5, 4.0, [900, 1e9, 900])
    keywords = {"kernel": kernel, "noise": 0.01, "optimize": False, "output": "m.pkrig"}
    return patchkrig.fit(X, lat / 5 + lon / 9 + days / 20, geographic=("lon", "lat"), **keywords)


def test_a_geographic_grid_crosses_the_date_line_at_a_time(run, pacific):
    arguments = "grid m.pkrig --bounds 170,-10,-170,10 --resolution 1"
    expected = layers(pacific, [[4.5, "2024-01-10T06:00", -174.5]])
    run(arguments, "--at when:2024-01-10T06:00 -o map.tif")
    with rasterio.open("map.tif") as raster:
        assert raster.crs.to_epsg() == 4326
        assert_allclose(list(raster.sample([(185.5, 4.5)])), expected)
    assert "'when' is held at 2024-01-1" in run(arguments, "-o map.nc").stderr
    with xr.open_dataset("map.nc") as data:
        assert (data.lon.units, data.lat.units) == ("degrees_east", "degrees_north")


def test_time_can_be_an_axis(run, pacific):
    box = "--axes when,lat --bounds 2024-01-01,-10,2024-01-31,10 --size 30x20 --at lon=175"
    for name in ("map.nc", "map.csv", "map.png"):
        run("grid m.pkrig", box, "-o", name)
    expected = pacific.predict([[4.5, "2024-01-10T12:00", 175]]).mean
    with xr.open_dataset("map.nc") as data:
        assert_allclose(data["mean"].sel(when="2024-01-10T12:00", lat=4.5), expected)
    assert_allclose(
        pl.read_csv("map.csv").filter(when="2024-01-10T12:00:00Z", lat=4.5)["mean"], expected
    )


def test_a_threshold_adds_a_band(run, model, model_file):
    for name in ("map.tif", "map.nc", "map.csv", "map.png"):
        run("grid", model_file, BOX, "--threshold 11 -o", name)
    p = model.predict(CENTRES)
    with rasterio.open("map.tif") as raster:
        assert raster.descriptions == ("mean", "sd", "exceedance")
        got = [values[2] for values in raster.sample(CENTRES)]
    assert_allclose(got, norm.sf(11, p.mean, np.sqrt(p.observation_variance)), atol=1e-12)
    with xr.open_dataset("map.nc") as data:
        assert data["exceedance"].sel(x=3.25, y=21.75) == got[2]


def test_the_warning_of_a_held_input_suggests_a_real_observation(run, pacific):
    said = run("grid m.pkrig --size 4 -o map.csv").stderr
    flag = said[said.index("--at when:") :].splitlines()[0]
    assert pacific.schema.inputs[1].parse(flag.partition(":")[2]) in pacific.observations[0][:, 1]
    assert "Warning" not in run("grid m.pkrig --size 4 -o map.csv", flag).stderr
