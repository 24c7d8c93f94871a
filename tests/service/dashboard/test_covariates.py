"""The page for models with labels, rasters and a mask."""

import numpy as np

import landscape as land


def test_a_model_with_rasters_is_a_map_and_no_slice(dashboard, valley):
    dashboard.open(f"{valley.url}/?model=mapped&observations=0")
    page = dashboard.page
    assert page.text_content("#map-note") == "best estimate" and page.is_hidden("#slice")
    xs, ys = [land.LAKE[0] + 100, 502_800, 501_200], [land.LAKE[1] - 100, 5_002_400, 5_002_400]
    lake, beyond, ground = np.ptp(dashboard.colours("map", xs, ys), axis=1)
    assert max(lake, beyond) < 25 < ground  # grey, and then a colour
    assert "height, soil" in page.text_content("#card")


def test_a_slice_says_so_and_its_labels_are_text_in_a_list(dashboard, valley):
    dashboard.open(f"{valley.url}/?model=sliced")
    page = dashboard.page
    page.get_by_label("soil", exact=True).select_option("=sand<b>")
    dashboard.settle()
    for note in ("#map-note", "#band-note"):
        assert "in a slice with height = " in page.text_content(note)
        assert page.text_content(note).endswith("soil = =sand<b>")
    dashboard.open(page.url)
    assert page.get_by_label("soil", exact=True).input_value() == "=sand<b>"
    assert page.locator("#x option").all_text_contents() == ["x", "y", "height"]
