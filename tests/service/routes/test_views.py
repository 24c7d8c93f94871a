"""The band and grid routes of a live server, against the models in process."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import patchkrig
from live_server import live_server
from service_checks import MARKUP, POINTS

RESULTS = ["mean", "variance", "observation_variance", "lower", "upper"]


@pytest.fixture
def get(server):
    def get(route):
        response = server.client.get(f"/v1/models/{route}")
        assert response.status_code == 200, response.text
        return response

    return get


def columns(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize(
    ("band", "variance"), [("observation", "observation_variance"), ("latent", "variance")]
)
def test_a_band_along_a_line(get, models, band, variance):
    got = columns(get(f"survey/band?start=35,-95&end=36,-92&n=7&level=0.8&band={band}").json())
    assert list(got) == ["lat", "lon", *RESULTS]
    points = np.linspace([35, -95], [36, -92], 7)
    assert_allclose(np.column_stack([got["lat"], got["lon"]]), points)
    expected = models["survey"].predict(points)
    for name in RESULTS[:3]:
        assert_allclose(got[name], getattr(expected, name))
    half = norm.ppf(0.9) * np.sqrt(getattr(expected, variance))
    assert_allclose([got["lower"], got["upper"]], [expected.mean - half, expected.mean + half])


def test_a_band_defaults_to_time_and_holds_the_rest(get, models):
    rows = get("solid/band?at=%3Ddepth: 1:25").json()
    assert list(rows[0]) == [MARKUP, "input_mean", "time", "=depth: 1", *RESULTS]
    got = columns(rows)
    assert len(rows) == 200
    assert list(got["time"][[0, -1]]) == ["2024-01-01T00:00:00Z", "2025-02-03T00:00:00Z"]
    assert set(got["=depth: 1"]) == {25}
    assert_allclose(got["input_mean"], 0.5, atol=0.01)
    points = {name: got[name] for name in (MARKUP, "time", "=depth: 1")}
    expected = models["solid"].predict(points | {"mean": got["input_mean"]})
    assert_allclose(got["mean"], expected.mean)


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-01",
        "20240301",
        "1709251200000",
        "2024-03-01T00:00:00Z",
        "2024-03-01T02:00:00%2B02:00",
        "2024-03-01T02:00:00+02:00",
        "2024-02-29 19:00:00-05:00",
    ],
)
def test_any_spelling_of_a_time(get, spelling):
    varied = get(f"series/band?from={spelling}&n=2").json()
    held = get(f"solid/band?along=MEAN&at=time:{spelling}&n=2").json()
    assert varied[0]["time"] == held[1]["time"] == "2024-03-01T00:00:00Z"


def test_a_grid_is_row_major(get, models):
    outputs = "outputs=mean&outputs=upper,outside&outputs=region"
    grid = get(f"survey/grid?box=-96,35,-80,37&nx=9&ny=3&level=0.5&{outputs}").json()
    assert grid["x"] == {"name": "lon", "values": list(range(-96, -79, 2))}
    assert grid["y"] == {"name": "lat", "values": [35, 36, 37]}
    assert (grid["model"], grid["version"], grid["at"]) == ("survey", models["survey"].version, {})
    points = np.array([[lat, lon] for lat in (35, 36, 37) for lon in range(-96, -79, 2)], float)
    expected = models["survey"].predict(points)
    assert_allclose(grid["mean"], expected.mean)
    assert_allclose(grid["upper"], expected.interval(0.5)[1])
    assert_array_equal(grid["outside"], expected.outside)
    assert_array_equal(grid["region"], models["survey"].region_of(points))
    assert "variance" not in grid


def test_a_grids_defaults(get, models):
    grid = get(f"solid/grid?y={MARKUP}").json()
    assert (grid["x"]["name"], grid["y"]["name"]) == ("mean", MARKUP)
    column = models["solid"].schema.inputs[1]
    assert grid["x"]["values"][::99] == [column.low, column.high]
    assert grid["at"]["time"] == "2024-07-18T12:00:00Z"
    assert len(grid["mean"]) == len(grid["variance"]) == 100 * 100


def test_a_grid_has_the_axes_of_the_command(client, store, models):
    latitude, longitude = POINTS.T
    X, kernel = {"lat": latitude, "lon": longitude}, models["field"].kernel
    patchkrig.fit(X, latitude, kernel=kernel, noise=0.1, optimize=False).save(store / "axes.pkrig")
    grid, listing = client.get("/v1/models/axes/grid").json(), client.get("/v1/models").json()
    (listed,) = [model for model in listing["models"] if model["id"] == "axes"]
    assert [grid["x"]["name"], grid["y"]["name"]] == listed["axes"] == ["lon", "lat"]


def test_csv_holds_the_same_values_and_no_formula(get):
    response = get("solid/band?n=1500&format=csv")
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    header, *rows = csv.reader(response.text.splitlines())
    assert header == [MARKUP, "input_mean", "time", "'=depth: 1", *RESULTS]
    assert rows == [list(map(str, row.values())) for row in get("solid/band?n=1500").json()]

    route = "survey/grid?box=-94,36,0,37&nx=2&ny=2&outputs=mean&outputs=outside"
    got = columns(list(csv.DictReader(get(f"{route}&format=csv").text.splitlines())))
    assert_array_equal(got["lon"].astype(float), [-94, 0, -94, 0])
    assert_array_equal(got["mean"].astype(float), get(route).json()["mean"])
    assert_array_equal(got["outside"], ["false", "true", "false", "true"])


@pytest.mark.parametrize("route", ["band", "grid"])
def test_etags(server, get, models, route):
    tag = get(f"survey/{route}").headers["etag"]
    assert models["survey"].version in tag

    def ask(path):
        return server.client.get(f"/v1/models/{path}", headers={"If-None-Match": f'"x", {tag}'})

    cached = ask(f"survey/{route}")
    assert (cached.status_code, cached.content, cached.headers["etag"]) == (304, b"", tag)
    assert ask(f"survey/{route}?level=0.5").status_code == 200
    assert ask(f"solid/{route}").status_code == 200
    assert ask(f"survey/{route}?version={models['survey'].version}").status_code == 200
    assert ask(f"survey/{route}?version={'0' * 12}").status_code == 404


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ("survey/band?along=height", "'height' is not among the inputs 'lat', 'lon'"),
        ("survey/band?along=lon&at=lon:3", "already held"),
        ("survey/band?at=lon:3&at=lat:3", "no input is left"),
        ("survey/band?at=lon:3&at=LON:4", "held twice"),
        ("survey/band?at=3", "NAME:VALUE"),
        ("survey/band?at=lon", "takes a finite number"),
        ("survey/band?along=lon&from=NaN", "from: 'lon' takes a finite number"),
        ("survey/band?along=lon&from=-1e308&to=1e308", "within ±1e+100"),
        ("survey/band?along=lon&to=2024-01-01", "to: 'lon' takes a finite number"),
        ("survey/band?start=-95,35&end=-92,36", "start: 'lat' takes a finite number within ±90"),
        ("survey/band?start=35,-95", "both start and end"),
        ("survey/band?start=35&end=36", "start takes 2 values"),
        ("survey/band?start=35,-95&end=36,-92&along=lon", "not both"),
        ("survey/band?n=10001", "10000"),
        ("survey/band?n=0", "query.n"),
        ("survey/band?level=1", "query.level"),
        ("survey/band?level=nan", "query.level"),
        ("survey/band?form=3", "query.form"),
        ("series/band?from=yesterday", "ISO 8601"),
        ("series/band?to=1e18", "years 1 to 9999"),
        ("series/band?to=inf", "ISO 8601"),
        ("series/grid", "needs two inputs"),
        ("survey/grid?x=lon&y=lon", "already held or varied"),
        ("survey/grid?box=1,2,3", "box takes 4 values"),
        ("survey/grid?outputs=exceedance", "needs a threshold"),
        ("survey/band?threshold=nan", "query.threshold"),
        ("survey/grid?nx=513", "512"),
        ("survey/grid?outputs=mode", "query.outputs"),
    ],
)
def test_refusals_name_the_cause(server, route, cause):
    response = server.client.get(f"/v1/models/{route}")
    assert response.status_code == 422
    assert response.headers["content-type"] == "application/problem+json"
    assert cause in response.json()["detail"]


def test_limits_on_a_grids_size(tmp_path):
    X = np.random.default_rng(0).random((30, 20))
    kernel = patchkrig.Matern(nu=0.5, variance=1.0, lengthscale=1.0)
    patchkrig.fit(X, X[:, 0], kernel=kernel, noise=0.1, optimize=False).save(tmp_path / "m.pkrig")
    with live_server(tmp_path, "--max-points", "100") as server:
        for route, limit in [("grid?nx=512&ny=512", "209715"), ("band?n=101", "100")]:
            response = server.client.get(f"/v1/models/m/{route}")
            assert response.status_code == 413
            assert limit in response.json()["detail"]


def test_a_threshold_adds_the_exceedance(get, models):
    got = columns(get("survey/band?n=9&threshold=0.4").json())
    assert_allclose(
        got["exceedance"], norm.sf(0.4, got["mean"], got["observation_variance"] ** 0.5)
    )
    grid = get("survey/grid?nx=4&ny=3&threshold=0.4&band=latent").json()
    assert_allclose(grid["exceedance"], norm.sf(0.4, grid["mean"], np.sqrt(grid["variance"])))
    header = get("survey/grid?nx=2&ny=2&outputs=exceedance&threshold=0&format=csv").text.split()[0]
    assert header == "lat,lon,exceedance"
