"""The CF conventions: places, ragged arrays, further coordinates and times."""

from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
import polars as pl
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

from patchkrig import InputError
from patchkrig.gridded.opening import open_bands
from patchkrig.tables import ReadOptions, open_table

STEPS = np.arange(-2.0, 3)
UTM = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 15.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
}
SATELLITE = {
    "grid_mapping_name": "geostationary",
    "perspective_point_height": 35786023.0,
    "semi_major_axis": 6378137.0,
    "semi_minor_axis": 6356752.31414,
    "latitude_of_projection_origin": 0.0,
    "longitude_of_projection_origin": -75.0,
    "sweep_angle_axis": "x",
}
FEET = 0.3048


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(wanted=("v",)):
    with open_table(Path("t.nc"), wanted, ReadOptions()) as table:
        return pl.concat(batch.frame for batch in table), table.geometry


def save_grid(x, y, units, mapping):
    coordinates = {
        name: (name, values, {"units": units, "standard_name": f"projection_{name}_coordinate"})
        for name, values in (("x", x), ("y", y))
    }
    values = ("y", "x"), np.ones((len(y), len(x))), {"grid_mapping": "crs"}
    xr.Dataset({"v": values, "crs": ((), 0, mapping)}, coordinates).to_netcdf("t.nc")


def in_degrees(crs, x, y):
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)


@pytest.mark.parametrize(
    ("units", "metres"),
    [("m", 1), ("km", 1e3), ("Kilometers", 1e3), ("feet", FEET), ("ft", FEET), ("100 m", 100)],
)
@pytest.mark.parametrize("with_wkt", [False, True])
def test_a_projected_grid_lies_in_its_place_in_any_unit(units, metres, with_wkt):
    mapping = pyproj.CRS(32633).to_cf() if with_wkt else UTM | {"false_easting": 5e5 / metres}
    save_grid((52e4 + 100 * STEPS) / metres, (53e5 + 100 * STEPS) / metres, units, mapping)
    rows, geometry = read()
    wanted = in_degrees(32633, 52e4, 53e5)
    assert_allclose(in_degrees(geometry.crs, rows["x"].mean(), rows["y"].mean()), wanted)

    with xr.open_dataset("t.nc", decode_coords="all") as data:  # and as a raster
        [band], _ = open_bands(data, ["x", "y"], [], None)
        grid = band.open()
    left, bottom, right, top = grid.cells.bounds
    assert_allclose(in_degrees(grid.crs, (left + right) / 2, (bottom + top) / 2), wanted)


def test_a_satellites_scan_angles_lie_where_gdal_puts_them():
    save_grid(-0.024 + 56e-6 * STEPS, 0.095 + 56e-6 * STEPS, "rad", SATELLITE)
    rows, geometry = read()
    with rasterio.open("t.nc") as theirs:
        wanted = in_degrees(theirs.crs.to_wkt(), *theirs.xy(2, 2))
    assert_allclose(in_degrees(geometry.crs, rows["x"].mean(), rows["y"].mean()), wanted, atol=1e-4)
    assert 30 < wanted[1] < 40


def test_an_unknown_unit_is_told():
    save_grid(STEPS, STEPS, "leagues", UTM)
    with pytest.warns(UserWarning, match="the coordinates' unit 'leagues' is not known"):
        read()


def test_longitudes_that_pass_from_359_to_0_are_one_grid():
    lon = "lon", STEPS % 360, {"units": "degrees_east"}
    xr.Dataset({"v": (("lat", "lon"), [STEPS] * 2)}, {"lon": lon, "lat": [50, 51]}).to_netcdf(
        "t.nc"
    )
    rows, geometry = read()
    assert rows["lon"].equals(rows["v"]) and geometry.raster.bounds == (-2.5, 49.5, 2.5, 51.5)


def ragged(link):
    return xr.Dataset(
        {
            "lon": ("station", [5.0, 6, 7], {"units": "degrees_east"}),
            "lat": ("station", [50.0, 52, 51], {"units": "degrees_north"}),
            "time": ("obs", [0.0, 1, 0, 0, 1, 2], {"units": "days since 2020-01-01"}),
            "v": ("obs", [5.0, 5, 6, 7, 7, 7], {"coordinates": "time lat lon"}),
            **link,
        }
    )


@pytest.mark.parametrize(
    "link",
    [
        {"rows": ("station", [2, 1, 3], {"sample_dimension": "obs"})},
        {"which": ("obs", [0, 0, 1, 2, 2, 2], {"instance_dimension": "station"})},
        {
            "rows": ("profile", [2, 1, 1, 2], {"sample_dimension": "obs"}),
            "which": ("profile", [0, 1, 2, 2], {"instance_dimension": "station"}),
        },
    ],
    ids=["contiguous", "indexed", "profiles at stations"],
)
def test_stations_in_a_ragged_array_have_their_places(link):
    ragged(link).to_netcdf("t.nc")
    rows, geometry = read(wanted=())
    assert rows["lon"].equals(rows["v"]) and geometry.dimensions == ("time",)


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({}, "the coordinate 'lat' does not lie along the dimensions of 'v'"),
        ({"rows": ("station", [2, 9, 3], {"sample_dimension": "obs"})}, "'rows' does not fit"),
        ({"which": ("obs", [3] * 6, {"instance_dimension": "station"})}, "'which' does not fit"),
        ({"obs": ("obs", range(6), {"compress": "lat lon"})}, "compressed by gathering"),
    ],
)
def test_a_layout_that_is_not_understood_is_refused(link, message):
    ragged(link).to_netcdf("t.nc")
    with pytest.raises(InputError, match=message):
        read()


def save_series(units, counts, **attributes):
    coordinates = {
        "time": ("time", counts, {"units": units, **attributes}),
        "period": ("time", [6, 12], {"units": "hours"}),
        "lat": [50, 51],
        "lon": [5, 6],
    }
    xr.Dataset({"v": (("time", "lat", "lon"), np.ones((2, 2, 2)))}, coordinates).to_netcdf("t.nc")


@pytest.mark.parametrize(
    ("units", "counts"),
    [
        ("hours since 1-1-1 00:00:0.0", [17522904, 17522916]),
        ("days since 1999-12-31 22:00 -02:00", [0, 0.5]),
        ("seconds since 1970-01-01", [946684800, 946728000]),
    ],
)
def test_times_count_from_any_epoch_and_a_dimension_is_one_input(units, counts):
    save_series(units, counts)
    rows, geometry = read()
    assert rows["time"].unique().sort().to_list() == [datetime(2000, 1, 1, h) for h in (0, 12)]
    assert geometry.dimensions == ("time",)


@pytest.mark.parametrize(("unit", "more"), [("months", {}), ("days", {"calendar": "360_day"})])
def test_counts_that_are_no_fixed_times_say_so(unit, more):
    save_series(f"{unit} since 1960-01-01", [0.5, 1.5], **more)
    with pytest.warns(UserWarning, match="read as plain numbers"):
        assert read()[0]["time"].max() == 1.5


def test_a_packed_zero_is_zero():
    with netCDF4.Dataset("t.nc", "w") as data:
        data.createDimension("k", 2)
        packed = data.createVariable("v", "i2", "k")
        packed[:] = [-3, 7]
        packed.setncatts({"scale_factor": 0.1, "add_offset": 0.3})
    assert read()[0]["v"].to_list() == [0, 1]


def test_a_small_classic_file_with_a_long_header_is_whole_unless_it_is_cut():
    data = xr.Dataset({"v": ("k", STEPS)}, attrs={"history": "cut from a larger file; " * 125})
    data.to_netcdf("t.nc", format="NETCDF3_CLASSIC")
    assert read()[0]["v"].to_list() == STEPS.tolist()
    Path("t.nc").write_bytes(Path("t.nc").read_bytes()[:-8])
    with pytest.raises(InputError, match="truncated or damaged"):
        read()
