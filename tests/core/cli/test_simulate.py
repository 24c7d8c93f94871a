"""`patchkrig simulate`, read back by the tools that it writes for."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from matplotlib.image import imread

BOX = "--bounds 0,20,30,26 --resolution 1"
CELLS = np.array([[x + 0.5, 25.5 - y] for y in range(6) for x in range(30)])

# netCDF4's wheels are built against an older NumPy, which NumPy itself declares harmless.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


def test_each_band_is_a_draw(run, model, model_file):
    for name in ("d.tif", "d.nc", "d.png"):
        run("simulate", model_file, f"{BOX} --draws 3 --seed 5 -o {name}")
    expected = model.sample(CELLS, 3, seed=5).T.reshape(3, 6, 30)
    with rasterio.open("d.tif") as raster:
        np.testing.assert_array_equal(raster.read(), expected)
        assert raster.descriptions == ("draw_1", "draw_2", "draw_3")
    with xr.open_dataset("d.nc") as data:
        np.testing.assert_array_equal(data["draws"].sortby("y", ascending=False), expected)
    assert imread("d.png").std() > 0.1


def test_observations_with_a_mask(run, model, model_file):
    run("simulate", model_file, f"{BOX} --draws 1 --band observation --mask -o d.tif")
    outside = model.predict(CELLS).outside
    expected = np.where(outside, np.nan, model.sample(CELLS, 1, band="observation")[:, 0])
    with rasterio.open("d.tif") as raster:
        np.testing.assert_array_equal(raster.read().ravel(), expected)
    assert outside.any() and not outside.all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--draws 0 -o d.tif", "number of draws is 0"),
        ("--size 9000 -o d.tif", "points, over the limit of 2,000,000"),
        ("--draws 9000 -o d.tif", "over the limit of 250,000,000"),
        ("-o d.gif", "use .tif"),
    ],
)
def test_mistakes_are_refused_before_the_work(run, model_file, tmp_path, flags, message):
    assert message in run("simulate", model_file, flags, status=2).stderr
    assert not list(tmp_path.iterdir())
