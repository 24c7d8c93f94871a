"""The page in real Chromium. What the screen shows is compared with the model itself."""

import json
import os
import re
import subprocess
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import patchkrig
from live_server import wait_until
from service_checks import MARKUP
from tile_checks import legend_colours

KEY = {"X-API-Key": "sesame"}
LON, LAT = np.array([-94.63, -93.71, -92.27]), np.array([35.23, 36.61, 36.77])


def assert_map_shows(dashboard, xs, ys, values):
    expected = legend_colours(dashboard.legend(), values)
    assert_allclose(dashboard.colours("map", xs, ys), expected, atol=10)


def assert_band_shows(dashboard, positions, prediction, level=0.95):
    """The estimate's line is at the mean, and the shading ends at the interval's ends."""
    lower, upper = prediction.interval(level)
    width = upper - lower
    heights = [prediction.mean, lower + width / 6, upper - width / 6, upper + width / 4]
    shown = dashboard.colours("band", np.tile(positions, 4), np.concatenate(heights))
    line, low, high, above = shown.reshape(4, -1, 3)[..., 0]
    assert (line < 150).all() and (above > 225).all(), shown
    assert ((low > 150) & (low < 215) & (high > 150) & (high < 215)).all(), shown


def address(dashboard):
    return parse_qs(urlsplit(dashboard.page.url).query)


def numbers(dashboard, name):
    return [float(text) for text in address(dashboard)[name][0].split(",")]


def run_curl(dashboard, **variables):
    """The answers to the commands that the page prints."""
    options = {"shell": True, "check": True, "env": os.environ | variables, "capture_output": True}
    lines = dashboard.page.text_content("#curl").splitlines()
    return [json.loads(subprocess.run(line, **options).stdout) for line in lines]


def test_a_geographic_model_is_a_map_whose_address_restores_the_view(dashboard, server, models):
    page, model = dashboard.page, models["survey"]
    prediction = model.predict({"lon": LON, "lat": LAT})
    dashboard.open(f"{server.url}/?model=survey&observations=0")
    assert_map_shows(dashboard, LON, LAT, prediction.mean)
    expect(page.locator("#card")).to_contain_text(model.version)
    expect(page.locator("#trust")).to_contain_text("without validation")

    dashboard.point_at("map", LON[1], LAT[1])
    expected = [values[1] for values in (prediction.mean, *prediction.interval())]
    assert_allclose(dashboard.readout("map", re.compile(r"36\.6\d*°N, 93\.7")), expected, atol=0.04)
    dashboard.drag("map", (LON[1], LAT[1]), (LON[1], LAT[1]))
    lon, lat = numbers(dashboard, "place")
    assert_allclose([lon, lat], [LON[1], LAT[1]], atol=0.01)
    _, rows = run_curl(dashboard)
    assert {row["lat"] for row in rows} == {lat}

    dashboard.drag("map", (-93.5, 36), (-93.2, 36))
    west, _, east, _ = numbers(dashboard, "box")
    assert (west + east) / 2 == pytest.approx(-93.8, abs=0.03)
    page.locator("#map").press("-")
    dashboard.type("Threshold", "0.6")
    assert np.ptp(numbers(dashboard, "box")[::2]) == pytest.approx(1.6 * (east - west), rel=0.01)
    expect(page.locator("#map-title")).to_have_text("Chance that y exceeds 0.6")

    page.get_by_text("Copy link").click()
    dashboard.open(page.evaluate("navigator.clipboard.readText()"))
    assert numbers(dashboard, "place") == [lon, lat]
    assert_map_shows(dashboard, LON[::2], LAT[::2], prediction.exceedance(0.6)[::2])
    assert all(request.url.startswith(server.url) for request in dashboard.requests)


def test_observations_a_line_and_outlines_are_drawn(dashboard, server, models):
    page = dashboard.page
    dashboard.open(f"{server.url}/?model=survey&output=sd")
    lat, lon = models["survey"].observations[0][:30].T
    assert (dashboard.colours("map", lon, lat).max(axis=1) < 120).mean() > 0.7

    page.get_by_label("Draw a line").click()
    dashboard.drag("map", (-94.5, 35.5), (-92.5, 36.5))
    assert_allclose(numbers(dashboard, "line"), [-94.5, 35.5, -92.5, 36.5], atol=0.01)
    first = run_curl(dashboard)[1][0]
    assert [first["lon"], first["lat"]] == numbers(dashboard, "line")[:2]

    before = page.locator("#map").screenshot()
    page.get_by_text("About the model").click()
    page.get_by_label("Outline its regions").check()
    dashboard.settle()
    assert page.locator("#map").screenshot() != before


def test_a_series_is_its_band_with_draws_on_request(dashboard, server, models):
    page, model = dashboard.page, models["series"]
    dashboard.open(f"{server.url}/?model=series&observations=0")
    expect(page.locator("#surface")).to_be_hidden()
    days = np.array(["2024-01-15", "2024-02-12", "2024-03-12"], "datetime64[ms]")
    prediction = model.predict({"time": days})
    assert_band_shows(dashboard, days.astype(float), prediction)
    dashboard.point_at("band", days[1].astype(float), 0)
    expected = [values[1] for values in (prediction.mean, *prediction.interval())]
    assert_allclose(dashboard.readout("band", "2024-02-12"), expected, atol=0.01)

    dashboard.drag("band", (days[2].astype(float), 0), (days[0].astype(float), 0))
    assert "2024-02-20" < address(dashboard)["span"][0] < "2024-02-26"  # 57 days on
    before = page.locator("#band").screenshot()
    with page.expect_response(re.compile("/sample$")) as response:
        page.get_by_label("Possible curves").check()
    dashboard.settle()
    assert response.value.ok and page.locator("#band").screenshot() != before


def test_many_inputs_open_on_real_data_and_names_stay_text(dashboard, server, models):
    page, model = dashboard.page, models["solid"]
    dashboard.open(f"{server.url}/?model=solid&observations=0")
    central = dict(zip(model.schema.names, model.summary()["central"], strict=True))
    held = {name: np.full(2, central[name]) for name in ("time", "=depth: 1")}
    points = {MARKUP: [0.2, 0.7], "mean": [0.35, 0.7]}
    assert_map_shows(dashboard, *points.values(), model.predict(points | held).mean)
    expect(page.locator("#band-title")).to_contain_text(MARKUP)

    dashboard.type("The value of time", "2024-03-01")
    grid, band = run_curl(dashboard)
    assert grid["at"] == {"time": "2024-03-01T00:00:00Z", "=depth: 1": central["=depth: 1"]}
    assert len({row["time"] for row in band}) == len(band)
    page.get_by_text("Play").click()
    page.wait_for_url(re.compile("time:2024-03-03"))
    page.get_by_text("Pause").click()

    page.select_option("#x", label="time")
    dashboard.type(f"The value of {MARKUP}", "50")  # far from every observation
    assert (dashboard.colours("map", [central["time"]], [0.2]) > 210).all()
    dashboard.open(page.url)
    assert run_curl(dashboard)[0]["at"][MARKUP] == 50
    assert page.locator("main img").count() == 0


def test_a_narrow_screen_and_a_garbled_address(dashboard, server, models):
    dashboard.page.set_viewport_size({"width": 360, "height": 740})
    garble = "x=nope&box=3,2,1,0&line=a,b&level=7&band=]&at=:&output=exceedance&range=1&place=,"
    dashboard.open(f"{server.url}/?model=survey&observations=0&{garble}")
    assert dashboard.page.evaluate("document.documentElement.scrollWidth") <= 360
    assert address(dashboard) == {"model": ["survey"], "observations": ["0"]}


def test_errors_are_shown_and_recovered_from(dashboard, server):
    page = dashboard.page
    page.goto(f"{server.url}/?model=absent")
    expect(page.get_by_role("alert")).to_contain_text("absent")
    dashboard.forgive("404")
    page.select_option("#model", "series")
    dashboard.settle()

    page.context.set_offline(True)
    page.locator("#band").press("+")
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    page.context.set_offline(False)
    page.get_by_text("Try again").click()
    expect(page.get_by_role("alert")).to_be_hidden()
    dashboard.settle()
    dashboard.forgive("ERR_INTERNET_DISCONNECTED")

    page.evaluate("""() => document.body.append(
        Object.assign(document.createElement("script"), { text: "window.ran = true" }))""")
    assert page.evaluate("window.ran") is None
    dashboard.forgive("Content Security Policy")


def test_behind_a_proxy_that_strips_its_prefix(dashboard, server):
    def strip(route):
        path = route.request.url.removeprefix(f"{server.url}/kriging")
        route.fulfill(response=route.fetch(url=f"{server.url}/{path.lstrip('/')}"))

    dashboard.page.route(re.compile("/kriging"), strip)
    dashboard.page.goto(f"{server.url}/kriging?model=series", wait_until="commit")
    dashboard.page.wait_for_url(f"{server.url}/kriging/?model=series")
    dashboard.settle()


def test_with_a_key_and_a_basemap_from_an_empty_store(
    dashboard, guarded, guarded_store, server, models
):
    page = dashboard.page
    page.goto(f"{guarded.url}/krig/")
    for key, text in [("wrong", "That key was refused"), ("sesame", "No models yet")]:
        page.get_by_label("API key").fill(key)
        page.get_by_label("API key").press("Enter")
        expect(page.get_by_text(text)).to_be_visible(timeout=30_000)
    dashboard.forgive("401")

    models["survey"].save(guarded_store / "live.pkrig")
    dashboard.settle()
    assert run_curl(dashboard, API_KEY="sesame")[0]["model"] == "live"
    assert "sesame" not in page.url + page.text_content("body")
    expect(page.get_by_label("Observations")).to_be_hidden()
    elsewhere = [r for r in dashboard.requests if not r.url.startswith(f"{guarded.url}/krig/")]
    assert elsewhere and all(r.url.startswith(f"{server.url}/v1/models/globe/") for r in elsewhere)
    assert not any("authorization" in request.headers for request in elsewhere)

    # A new version shows at the next request, with its own scores and warnings.
    X, y = (values[:60] for values in models["survey"].observations)
    X = {"lat": X[:, 0], "lon": X[:, 1], MARKUP: np.ones(60)}
    options = {"geographic": ("lon", "lat"), "kernel": "matern32", "workers": 1}
    with pytest.warns(patchkrig.FitWarning):
        new = patchkrig.fit(X, y, **options, output=guarded_store / "live.pkrig")
    wait_until(lambda: new.version in guarded.client.get("/v1/models", headers=KEY).text)
    page.get_by_label("Zoom in").click()
    expect(page.locator("#card")).to_contain_text(new.version, timeout=30_000)
    dashboard.settle()
    expect(page.locator("#trust")).to_contain_text(MARKUP)
    scores = new.summary()["validation"]["scattered"]
    shown = page.locator("#trust .score").first.locator(".bar span:last-child").all_inner_texts()
    assert_allclose(list(map(float, shown)), [scores["rmse"], scores["baseline_rmse"]], rtol=0.01)
    (guarded_store / "live.pkrig").unlink()
    dashboard.forgive("status of 4")  # the old version's tiles and points
