"""Tiles and TileJSON from a live server, against the model's own predictions."""

import asyncio
import io

import httpx
import numpy as np
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import patchkrig
from live_server import wait_until
from service_checks import MARKUP
from tile_checks import HALF_WORLD, legend_colours, pixel_places, rgba, tile_at

DAY = 86_400_000
SURVEY_TILE = "survey/tiles/{}/{}/{}.png".format(*tile_at(7, -93.5, 36))


def _fit(X, y, lengthscale, **options):
    kernel = patchkrig.Matern(1.5, 1.0, lengthscale)
    return patchkrig.fit(X, y, kernel=kernel, noise=0.01, optimize=False, workers=1, **options)


@pytest.fixture(scope="module")
def placed(models, store, server):
    """The shared models, and others that are placed on the Earth in other ways."""
    u, v, w = np.random.default_rng(0).random((3, 200))
    z = np.sin(5 * u) + v
    lon, days = (175 + 10 * u + 180) % 360 - 180, np.datetime64("2024-01-01") + np.arange(200) % 9
    more = {
        "fiji": _fit(
            {"lon": lon, "lat": 8 * v - 20, "day": days, MARKUP: w},
            z + np.arange(200) % 9,
            [400.0, 400.0, 9.0 * DAY],
            geographic=("lon", "lat"),
            covariates=[MARKUP],
        ),
        "utm": _fit({"y": 5.6e6 + 1e5 * v, "x": 4e5 + 1e5 * u}, z, 3e4, crs="EPSG:32633"),
        "eastward": _fit({"lon": 265 + 3 * u, "lat": 35 + 2 * v}, z, 1.0, crs="EPSG:4326"),
        "mine": _fit({"x": u, "y": v}, w, 0.3, crs='LOCAL_CS["mine",UNIT["metre",1]]'),
    }
    for name, model in more.items():
        model.save(store / f"{name}.pkrig")
    wait_until(lambda: all(server.client.get(f"/v1/models/{name}").is_success for name in more))
    yield models | more
    for name in more:
        (store / f"{name}.pkrig").unlink()


def get(client, path, **options):
    response = client.get(f"/v1/models/{path}", **options)
    assert response.status_code == 200, response.text
    return response


def assert_tile_shows(client, name, tile, values, outside, query=None):
    """The tile at the address that TileJSON gives has its legend's colour for each value."""
    legend = get(client, f"{name}/tilejson.json", params=query).json()
    address = legend["tiles"][0].format(**dict(zip("zxy", tile, strict=True)))
    pixels = rgba(client.get(address).content).reshape(-1, 4)
    assert_array_equal(pixels[:, 3], np.where(outside, 0, 255))
    assert_allclose(pixels[~outside, :3], legend_colours(legend, values[~outside]), atol=2.5)
    assert len(np.unique(pixels[~outside, :3], axis=0)) > 20


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({}, lambda p: p.mean),
        ({"range": "-1,0.5"}, lambda p: p.mean),
        ({"output": "sd"}, lambda p: np.sqrt(p.observation_variance)),
        ({"output": "sd", "band": "latent"}, lambda p: np.sqrt(p.variance)),
        ({"output": "lower", "level": 0.5}, lambda p: p.interval(0.5)[0]),
        ({"output": "upper", "band": "latent"}, lambda p: p.interval(band="latent")[1]),
        ({"output": "exceedance", "threshold": 0.5}, lambda p: p.exceedance(0.5)),
    ],
)
def test_each_output_is_the_prediction_at_each_pixel(client, models, query, expected):
    tile = tile_at(7, -93.5, 36)
    lon, lat = pixel_places(*tile)
    prediction = models["survey"].predict({"lon": lon, "lat": lat})
    assert 0.1 < prediction.outside.mean() < 0.9
    assert_tile_shows(client, "survey", tile, expected(prediction), prediction.outside, query)


def test_a_shade_is_a_step_of_the_range_and_the_default_range_is_tilejsons(client, models):
    lon, lat = pixel_places(*tile_at(7, -93.5, 36))
    prediction = models["survey"].predict({"lon": lon, "lat": lat})
    low, high = get(client, "survey/tilejson.json").json()["range"]
    shades = np.asarray(Image.open(io.BytesIO(get(client, SURVEY_TILE).content))).ravel()
    shown, means = (
        (low + (shades - 1) / 254 * (high - low))[shades > 0],
        prediction.mean[shades > 0],
    )
    assert_allclose(shown, means.clip(low, high), atol=0.501 * (high - low) / 254)
    assert -1.2 < low < -0.6 and 1.7 < high < 2.3  # the data run from −1 to 2


def test_gdal_reads_the_tiles_where_the_model_predicts(server, client, models):
    legend = get(client, "survey/tilejson.json").json()
    address = legend["tiles"][0].replace("{", "${")
    service = f"""<GDAL_WMS>
      <Service name="TMS"><ServerUrl>{address}</ServerUrl></Service>
      <DataWindow>
        <UpperLeftX>{-HALF_WORLD}</UpperLeftX><UpperLeftY>{HALF_WORLD}</UpperLeftY>
        <LowerRightX>{HALF_WORLD}</LowerRightX><LowerRightY>{-HALF_WORLD}</LowerRightY>
        <TileLevel>9</TileLevel><TileCountX>1</TileCountX><TileCountY>1</TileCountY>
        <YOrigin>top</YOrigin>
      </DataWindow>
      <Projection>EPSG:3857</Projection><BandsCount>4</BandsCount>
      <BlockSizeX>256</BlockSizeX><BlockSizeY>256</BlockSizeY>
    </GDAL_WMS>"""
    lon, lat = [-94.7, -93.6, -92.3, 10.0], [35.2, 36.1, 36.8, 50.0]
    metres = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(lon, lat)
    with rasterio.Env(no_proxy="127.0.0.1"), rasterio.open(service) as layer:
        pixels = np.array(list(layer.sample(zip(*metres, strict=True))))
    means = models["survey"].predict({"lon": lon, "lat": lat}).mean
    assert pixels[:, 3].tolist() == [255, 255, 255, 0]
    assert_allclose(pixels[:3, :3], legend_colours(legend, means[:3]), atol=3)


def test_there_is_no_seam_between_tiles_or_at_the_date_line(client):
    row = [rgba(get(client, f"globe/tiles/2/{x}/1.png").content) for x in (2, 3, 0, 4)]
    assert_array_equal(row[2], row[3])  # columns repeat
    pixels = np.hstack(row[:3])
    drawn = (pixels[:, 1:, 3] > 0) & (pixels[:, :-1, 3] > 0)
    steps = np.where(drawn, np.abs(np.diff(pixels[..., :3], axis=1)).max(axis=2), 0).mean(axis=0)
    assert drawn[:, [255, 511]].mean() > 0.5
    assert steps[[255, 511]].max() <= np.delete(steps, [255, 511]).max()


@pytest.mark.parametrize("lon", [178, -178])
def test_data_on_both_sides_of_the_date_line_at_a_time(client, placed, lon):
    tile, query = tile_at(6, lon, -15), {"at": ["day:2024-01-07", f"{MARKUP}:0.5"]}
    lons, lats = pixel_places(*tile)
    held = {"day": np.full(256**2, np.datetime64("2024-01-07")), MARKUP: np.full(256**2, 0.5)}
    prediction = placed["fiji"].predict({"lon": lons, "lat": lats} | held)
    legend = get(client, "fiji/tilejson.json", params=query).json()
    assert legend["at"] == {"day": "2024-01-07T00:00:00Z", MARKUP: 0.5}
    assert legend["bounds"][::2] == [-180, 180] and abs(legend["center"][0]) > 178
    assert_allclose(legend["extent"], [175, -20, 185, -12], atol=5)
    query["range"] = f"{prediction.mean.min()},{prediction.mean.max()}"
    assert_tile_shows(client, "fiji", tile, prediction.mean, prediction.outside, query)


def test_a_projected_model_is_drawn_in_its_place(client, placed):
    tile = tile_at(8, 14.3, 51)
    to_utm = pyproj.Transformer.from_crs(4326, 32633, always_xy=True)
    x, y = to_utm.transform(*pixel_places(*tile))
    prediction = placed["utm"].predict({"x": x, "y": y})
    assert_tile_shows(client, "utm", tile, prediction.mean, prediction.outside)
    assert 0 < (rgba(get(client, "utm/tiles/0/0/0.png").content)[..., 3] > 0).sum() < 6


def test_longitudes_that_run_to_360(client, placed):
    tile = tile_at(8, -93.5, 36)
    lon, lat = pixel_places(*tile)
    prediction = placed["eastward"].predict({"lon": lon + 360, "lat": lat})
    assert_tile_shows(client, "eastward", tile, prediction.mean, prediction.outside)
    west, _, east, _ = get(client, "eastward/tilejson.json").json()["bounds"]
    assert -97 < west < -95 and -92 < east < -90


def test_a_tile_far_from_the_data_is_transparent(client):
    assert not rgba(get(client, "survey/tiles/24/5/5.png").content)[..., 3].any()


def test_the_etag_holds_the_version(client, models):
    version = models["survey"].version
    tag = get(client, SURVEY_TILE).headers["ETag"]
    assert version in tag
    assert (
        client.get(f"/v1/models/{SURVEY_TILE}", headers={"If-None-Match": tag}).status_code == 304
    )
    for other in (f"{SURVEY_TILE}?output=sd", "survey/tiles/0/0/0.png"):
        get(client, other, headers={"If-None-Match": tag})
    assert "max-age" in get(client, f"{SURVEY_TILE}?version={version}").headers["Cache-Control"]


@pytest.mark.parametrize(
    ("headers", "origin"),
    [
        ({"Host": "maps.example:81"}, "http://maps.example:81"),
        ({"X-Forwarded-Proto": "https", "X-Forwarded-Host": "a.example, b"}, "https://a.example"),
        ({"Forwarded": 'for=x;proto=https;host="a.example:8443"'}, "https://a.example:8443"),
        ({"Host": "a.example", "X-Forwarded-Port": "8080"}, "http://a.example:8080"),
        ({"Host": "a.example", "X-Forwarded-Port": "80"}, "http://a.example"),
        ({"Host": "a.example", "X-Forwarded-Host": "<b>/"}, "http://a.example"),
    ],
)
def test_the_tiles_address_is_the_one_that_the_client_used(client, headers, origin):
    (address,) = get(client, "survey/tilejson.json?range=0,1", headers=headers).json()["tiles"]
    assert address == origin + "/v1/models/survey/tiles/{z}/{x}/{y}.png?range=0,1"


def test_a_tile_ignores_a_cache_buster_and_allows_head(client):
    tile = "survey/tiles/6/15/25.png"
    assert get(client, f"{tile}?_=17").content == get(client, tile).content
    assert client.delete(f"/v1/models/{tile}").headers["Allow"] == "GET, HEAD"


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("field/tiles/0/0/0.png", 422, "--geographic LON,LAT"),
        ("series/tilejson.json", 422, "--crs"),
        ("mine/tilejson.json", 422, "not tied to the Earth"),
        ("absent/tiles/0/0/0.png", 404, "absent"),
        ("survey/tiles/1/0/2.png", 404, "rows at zoom 1"),
        ("survey/tiles/25/0/0.png", 422, "24"),
        ("survey/tiles/0/0/0.png?version=000000000000", 404, "version"),
        ("survey/tiles/0/0/0.png?output=median", 422, "'sd'"),
        ("survey/tiles/0/0/0.png?output=exceedance", 422, "needs a threshold"),
        ("survey/tiles/0/0/0.png?threshold=3", 422, "output=exceedance"),
        ("survey/tiles/0/0/0.png?range=3,1", 422, "LOW,HIGH"),
        ("survey/tiles/0/0/0.png?range=0,inf", 422, "LOW,HIGH"),
        ("survey/tilejson.json?range=7", 422, "LOW,HIGH"),
        ("survey/tilejson.json?at=lat:36", 422, "varies across the map"),
        ("survey/tilejson.json?colour=red", 422, "colour"),
    ],
)
def test_refusals_name_the_cause(client, placed, path, status, words):
    response = client.get(f"/v1/models/{path}")
    assert (response.status_code, words in response.json()["detail"]) == (status, True), (
        response.text
    )


def test_a_screenful_does_not_fill_a_short_queue(limited):
    async def screenful():
        async with httpx.AsyncClient(base_url=limited.url, trust_env=False, timeout=60) as client:
            paths = [f"/v1/models/survey/tiles/4/{x}/6.png" for x in range(16)] * 2
            return await asyncio.gather(*map(client.get, paths))

    assert {response.status_code for response in asyncio.run(screenful())} == {200}
    assert limited.client.get(f"/v1/models/{SURVEY_TILE}").status_code == 413  # --max-points
