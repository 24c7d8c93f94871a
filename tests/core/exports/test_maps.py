"""A map replaces an earlier one whole, or not at all, and GDAL reads what was written."""

import resource
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

# netCDF4's wheels are built against an older NumPy, which NumPy itself declares harmless.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

EQUAL_EARTH = "+proj=eqearth +datum=WGS84"
LOCAL = 'LOCAL_CS["mine",UNIT["metre",1]]'


def names():
    return sorted(path.name for path in Path().iterdir())


def test_an_overwritten_geotiff_loses_its_overviews_and_statistics(run, model_file):
    run("grid", model_file, "--size 64x64 --bounds 0,20,1,21 -o map.tif")
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("map.tif", "r+") as raster:
        raster.build_overviews([4])
    with rasterio.open("map.tif") as raster:
        raster.stats()
    Path("map.aux").write_text("from LaTeX")
    assert names() == ["map.aux", "map.tif", "map.tif.aux.xml", "map.tif.ovr"]
    run("grid", model_file, "--size 64x64 -o map.tif")
    assert names() == ["map.aux", "map.tif"]


def test_a_system_that_needs_a_side_file_has_one(run, model_file):
    run("grid", model_file, "--size 8 -o map.tif --crs", Path(EQUAL_EARTH))
    with rasterio.open("map.tif") as raster:
        assert "Equal" in raster.crs.to_wkt(version="WKT2_2019")
    run("grid", model_file, "--size 8 -o map.tif --crs EPSG:32633")
    assert names() == ["map.tif"]


@contextmanager
def disk_of(size):
    """No file may grow past this size. Python ignores the signal, so that a write fails."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["map.tif", "map.nc", "map.csv"])
def test_a_full_disk_is_an_error_and_keeps_the_old_map(run, model_file, name):
    grid = "grid", model_file, "--size 60 --crs EPSG:32633 -o", name
    run(*grid)
    good = Path(name).read_bytes()
    for lacking in (1, 300, 2000, len(good) // 2):
        with disk_of(len(good) - lacking):
            result = run(*grid, status=2)
        assert "Wrote" not in result.stderr
        assert (names(), Path(name).read_bytes()) == ([name], good)


def test_a_projected_netcdf_names_its_mapping(run, model_file):
    run("grid", model_file, "--size 8 --crs EPSG:32633 -o map.nc")
    with xr.open_dataset("map.nc") as data:
        mapping = data[data["mean"].grid_mapping]
        assert mapping.grid_mapping_name == "transverse_mercator"
        assert (mapping.longitude_of_central_meridian, mapping.false_easting) == (15, 500_000)


def test_a_projection_that_cf_lacks_gets_true_coordinates(run, model_file):
    assert "CF has no name" in run("grid", model_file, "--size 8 --crs EPSG:8857 -o map.nc").stderr
    with xr.open_dataset("map.nc") as data:
        expected = pyproj.Proj("EPSG:8857")(*np.meshgrid(data["x"], data["y"]), inverse=True)
        assert_allclose([data["mean"].true_lon, data["mean"].true_lat], expected)
    with rasterio.open("netcdf:map.nc:mean") as raster:
        assert raster.crs.to_epsg() == 8857


def test_a_local_system_suits_a_geotiff_but_not_netcdf(run, model_file):
    said = run("grid", model_file, "--size 8 -o map.nc --crs", LOCAL, status=2).stderr
    assert "neither geographic nor projected" in said
    run("grid", model_file, "--size 8 -o map.tif --crs", LOCAL)
    assert names() == ["map.tif"]
