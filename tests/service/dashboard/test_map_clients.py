"""A real map client, which sends no headers, on a server that needs a key."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from live_server import wait_until
from tile_checks import legend_colours, rgba

LEAFLET = Path("/usr/share/javascript/leaflet")
KEY = {"X-API-Key": "sesame"}

SHOW = """async ([tiles, places]) => {
    const map = L.map("map", { fadeAnimation: false }).setView([36, -93.5], 7);
    await new Promise((resolve) => L.tileLayer(tiles).on("load", resolve).addTo(map));
    return places.map((place) => map.latLngToContainerPoint(place)).map(({ x, y }) => [x, y]);
}"""


@pytest.fixture(scope="module")
def tilejson(guarded, guarded_store, files):
    names = ("survey", "globe")
    for name in names:
        shutil.copy(files[name], guarded_store)
    for name in names:
        path = f"/krig/v1/models/{name}/tilejson.json"
        wait_until(lambda path=path: guarded.client.get(path, headers=KEY).is_success)
    yield guarded.client.get("/krig/v1/models/survey/tilejson.json", headers=KEY).json()
    for name in names:
        (guarded_store / f"{name}.pkrig").unlink()
    wait_until(lambda: not guarded.client.get("/v1/models", headers=KEY).json()["models"])


@pytest.mark.skipif(not LEAFLET.exists(), reason="libjs-leaflet is not installed")
def test_leaflet_draws_the_prediction_at_known_places(dashboard, server, tilejson, models):
    page = dashboard.page
    page.goto(f"{server.url}/healthz")  # any page of another origin than the tiles
    page.set_content('<div id="map"></div>')
    page.add_style_tag(path=LEAFLET / "leaflet.css")
    page.add_style_tag(content="#map { width: 600px; height: 400px; background: white }")
    page.add_script_tag(path=LEAFLET / "leaflet.js")
    places = [[35.2, -94.7], [36.1, -93.6], [36.8, -92.3], [36.0, -90.5]]
    columns, rows = np.array(page.evaluate(SHOW, [tilejson["tiles"][0], places])).T
    shown = rgba(page.locator("#map").screenshot())[rows, columns, :3]
    expected = legend_colours(tilejson, models["survey"].predict(places[:3]).mean)
    assert_allclose(shown, [*expected, [255, 255, 255]], atol=6)


def test_a_token_opens_one_models_tiles_and_nothing_else(guarded, tilejson):
    (address,) = tilejson["tiles"]
    assert address.startswith(f"{guarded.url}/krig/v1/models/survey/tiles/")
    assert "sesame" not in address
    token = address.rpartition("token=")[2]

    def status(path, token=token):
        return guarded.client.get(f"/krig/v1/models{path}", params={"token": token}).status_code

    assert status("/survey/tiles/0/0/0.png") == status("/survey/tilejson.json") == 200
    for path in ("", "/survey", "/survey/grid", "/survey/dashboard", "/globe/tiles/0/0/0.png"):
        assert status(path) == 401
    for wrong in ("", "sesame", token[:-1], "é"):
        assert status("/survey/tiles/0/0/0.png", wrong) == 401
    by_other_key = guarded.client.get(
        "/krig/v1/models/survey/tilejson.json", headers={"X-API-Key": "other"}
    )
    assert token not in by_other_key.text + guarded.log()
