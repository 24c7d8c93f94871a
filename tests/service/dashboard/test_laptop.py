"""The map's size, its legend, a typed place, and downloads."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from tile_checks import rgba


def download(dashboard, label):
    with dashboard.page.expect_download() as started:
        dashboard.page.get_by_role("button", name=label).click()
    return started.value.path()


def test_the_map_fills_a_laptops_screen_and_its_legend_has_ticks(dashboard, server):
    dashboard.page.set_viewport_size({"width": 1440, "height": 780})
    dashboard.open(f"{server.url}/?model=survey&range=0,10")
    for plot, least in (("map", 560), ("band", 180)):
        box = dashboard.page.locator(f"#{plot}").bounding_box()
        assert box["height"] > least and box["y"] + box["height"] < 780
    assert dashboard.page.locator("#legend-ramp span").all_inner_texts() == ["2", "4", "6", "8"]


@pytest.mark.parametrize("typed", ["36.5, -93.25", "93.25°W 36.5 N", "36.5 266.75"])
def test_a_typed_place_shows_its_value(dashboard, server, models, typed):
    dashboard.open(f"{server.url}/?model=survey")
    dashboard.type("Go to", typed)
    mean, *_ = dashboard.readout("map", "36.5°N, 93.25°W")
    assert mean == pytest.approx(models["survey"].predict([36.5, -93.25]).mean[0], abs=0.01)
    dashboard.type("Go to", "Paris")
    assert "lat, lon" in dashboard.page.evaluate("place.validationMessage")


def test_the_picture_and_the_numbers_download_past_a_key_and_a_basemap(
    dashboard, guarded, guarded_store, files, models, request
):
    saved = Path(shutil.copy(files["survey"], guarded_store / "saved.pkrig"))
    request.addfinalizer(saved.unlink)
    dashboard.page.add_init_script("sessionStorage.setItem('patchkrig-api-key', 'sesame')")
    dashboard.open(f"{guarded.url}/krig/?model=saved&output=sd")
    rows = pl.read_csv(download(dashboard, "Numbers"))
    assert_allclose(rows["observation_sd"], models["survey"].predict(rows).observation_sd)
    picture = rgba(download(dashboard, "Picture").read_bytes())
    assert len(np.unique(picture[picture.shape[0] // 2], axis=0)) > 30


def test_a_series_downloads_its_band(dashboard, server, models):
    dashboard.open(f"{server.url}/?model=series")
    rows = pl.read_csv(download(dashboard, "Numbers"))
    assert_allclose(rows["upper"], models["series"].predict(rows).interval()[1])
    assert rgba(download(dashboard, "Picture").read_bytes()).std() > 10
