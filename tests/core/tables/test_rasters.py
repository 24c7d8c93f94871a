"""One `fit` and one `grid` fill a raster's gaps, on its own cells."""

from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import patchkrig
from patchkrig.tables import geotiff, netcdf

# netCDF4's wheels are built against an older NumPy, which NumPy itself declares harmless.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

ROW, COLUMN = np.indices((18, 25))
TRUTH = 10 + 2 * np.sin(COLUMN / 6) + np.cos(ROW / 5) + 0.1 * COLUMN
GAPS = ((abs(ROW - 8) < 3) & (abs(COLUMN - 15) < 3)) | (COLUMN == 0) | (ROW == 17)
GAPPY = np.where(GAPS, np.nan, TRUTH)
NORTH_UP = rasterio.Affine(30.1, 0, 500_000.7, 0, -20.3, 4_100_000.3)


@pytest.fixture(autouse=True)
def several_batches(monkeypatch):
    monkeypatch.setattr(geotiff, "BATCH_VALUES", 100)
    monkeypatch.setattr(netcdf, "BATCH_VALUES", 100)


def fill(run, *arguments, scale=400, output="filled.tif"):
    kernel = f"--kernel Matern(2.5,9,{scale}) --noise 1e-5 --no-optimize"
    said = run("fit", *arguments, "-o m.pkrig", kernel).stderr
    run("grid m.pkrig -o", output)
    return said


def save_tiff(bands, transform=NORTH_UP, crs="EPSG:32633", nodata=np.nan, **tags):
    count, height, width = bands.shape
    shape = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with rasterio.open(
        "t.tif", "w", crs=crs, transform=transform, nodata=nodata, **shape
    ) as raster:
        raster.write(bands)
        for name, value in tags.items():
            setattr(raster, name, value)


@pytest.mark.parametrize("crs", ["EPSG:32633", "+proj=sinu +R=6371007.181", None])
def test_a_geotiff_is_filled_on_its_cells(run, crs):
    save_tiff(GAPPY[None].astype(np.float32), crs=crs)
    assert f"dropped {GAPS.sum()} of 450 cells" in fill(run, "t.tif")
    with rasterio.open("t.tif") as original, rasterio.open("filled.tif") as filled:
        assert (filled.transform, filled.crs) == (original.transform, original.crs)
        assert_allclose(filled.read(1), TRUTH, atol=0.1)


def test_packed_integers_are_unpacked_and_the_band_takes_the_target_s_name(run):
    packed = np.where(GAPS, -32768, np.round((TRUTH - 5) * 1000)).astype(np.int16)
    save_tiff(packed[None], nodata=-32768, scales=[0.001], offsets=[5])
    fill(run, "t.tif --target height")
    assert patchkrig.load("m.pkrig").schema.target == "height"
    with rasterio.open("filled.tif") as filled:
        assert_allclose(filled.read(1), TRUTH, atol=0.1)


def test_one_of_several_bands_is_named(run):
    save_tiff(np.stack([ROW * 1.0, GAPPY]))
    assert "'y', 'band_1', 'band_2'" in run("fit t.tif -o m.pkrig", status=2).stderr
    assert "Inputs: 'x', 'y'\n" in fill(run, "t.tif --target band_2")
    run("grid m.pkrig --resolution 100 -o coarse.tif")
    with rasterio.open("coarse.tif") as coarse:
        assert coarse.transform.almost_equals(
            rasterio.Affine(100, 0, 500_000.7, 0, -100, 4_100_000.3)
        )


def test_a_rotated_raster_is_read_at_its_true_places(run):
    turned = rasterio.Affine(26, -10, 500_000, -15, -17, 4_100_000)
    save_tiff(GAPPY[None], turned)
    assert "rotated" in fill(run, "t.tif", output="filled.csv")
    at = rasterio.transform.xy(turned, 3, 7)
    assert patchkrig.load("m.pkrig").predict([at]).mean == pytest.approx(TRUTH[3, 7], abs=0.01)


def degrees():
    lat = ("latitude", np.float32(47.9 - 0.1 * ROW[:, 0]), {"units": "degrees_north"})
    lon = ("longitude", np.float32(7.1 + 0.1 * COLUMN[0]), {"units": "degrees_east"})
    return xr.Dataset(
        {"sst": (("latitude", "longitude"), GAPPY)}, {"latitude": lat, "longitude": lon}
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda data: data.to_netcdf("t.nc"),
        lambda data: (
            data.transpose().sortby("latitude").to_netcdf("t.nc", format="NETCDF3_CLASSIC")
        ),
        lambda data: data.expand_dims(time=np.array(["2024-01-01"], "M8[ns]")).to_netcdf(
            "t.nc", encoding={"sst": {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": -1}}
        ),
    ],
)
def test_a_netcdf_grid_is_filled_on_its_cells(run, save):
    save(degrees())
    assert "Inputs: 'longitude', 'latitude'\n" in fill(run, "t.nc", scale=1.5, output="filled.nc")
    with xr.open_dataset("filled.nc") as filled:
        assert_allclose(filled["longitude"], degrees()["longitude"], atol=1e-5)
        assert_allclose(filled["latitude"][::-1], degrees()["latitude"], atol=1e-5)
        assert_allclose(filled["mean"][::-1], TRUTH, atol=0.1)
        assert filled["crs"].grid_mapping_name == "latitude_longitude"


def test_a_projected_netcdf_keeps_its_system_and_its_times(run):
    values = ("time", "y", "x"), np.stack([GAPPY, GAPPY + 1]), {"grid_mapping": "utm"}
    coordinates = {
        "time": np.array(["2024-01-01", "2024-01-02"], "M8[ns]"),
        "x": ("x", 500 + 0.03 * COLUMN[0], {"units": "km"}),
        "y": ("y", 4100 - 0.02 * ROW[:, 0], {"units": "km"}),
    }
    system = (), 0, pyproj.CRS("EPSG:32633").to_cf()
    xr.Dataset({"snow": values, "utm": system}, coordinates).to_netcdf("t.nc")
    fill(run, "t.nc --target snow", scale="[400,400,3e8]")
    run("grid m.pkrig --at time:2024-01-02 -o filled.tif")
    with rasterio.open("filled.tif") as filled:
        assert filled.crs == "EPSG:32633"
        assert filled.transform.almost_equals(rasterio.Affine(30, 0, 499_985, 0, -20, 4_100_010))
        assert_allclose(filled.read(1), TRUTH + 1, atol=0.1)


@pytest.mark.parametrize("kind", ["GeoTIFF", "NETCDF3_CLASSIC", "NETCDF4"])
def test_a_raster_that_was_cut_short_is_refused(run, kind):
    save_tiff(GAPPY[None]) if kind == "GeoTIFF" else degrees().to_netcdf("t.nc", format=kind)
    (path,) = Path().iterdir()
    path.write_bytes(path.read_bytes()[:-60])
    assert "truncated or damaged" in run("fit", path, "-o m.pkrig", status=2).stderr


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_grid_with_no_coordinates_is_filled_as_it_lies(run):
    xr.Dataset({"v": (("row", "column"), GAPPY)}).to_netcdf("t.nc")
    assert "counted from 0" in fill(run, "t.nc", scale=15, output="filled.nc")
    with xr.open_dataset("filled.nc") as filled:
        assert_allclose(filled["mean"], TRUTH, atol=0.1)
    save_tiff(GAPPY[None], transform=None, crs=None)
    assert "no georeference" in fill(run, "t.tif", scale=15)
    with rasterio.open("filled.tif") as filled:
        assert_allclose(filled.read(1), TRUTH, atol=0.1)
