"""Predictions over HTTP equal those in process, and bad requests are told why."""

import json
from datetime import date, time

import numpy as np
import pytest

import patchkrig
from service_checks import POINTS, assert_answer, assert_problem, predict

URL = "/v1/models/field/predict"
EVERY_OUTPUT = ["mean", "variance", "observation_variance", "lower", "upper", "outside"]


@pytest.mark.parametrize("count", [0, 1, 60, 3000, 300_000])
def test_every_size_of_request_gives_the_models_answer(client, models, count):
    points = np.random.default_rng(count).random((count, 2))
    response = predict(client, "field", points)
    assert_answer(response, models["field"], points)
    assert list(response.json()) == ["model", "version", "mean", "variance"]


def test_the_default_limits_admit_a_million_points_and_no_more(client):
    point = b"[-93.12345678901234, 35.123456789012345], "
    body = b'{"outputs": ["outside"], "points": [' + point * 999_999 + b"[0.5, 0.5]]}"
    assert client.post(URL, content=body).json()["outside"] == [True] * 999_999 + [False]
    body = b'{"points": [' + b"[0,0]," * 1_000_000 + b"[0,0]]}"
    assert_problem(client.post(URL, content=body), 413, "1000000")


@pytest.mark.parametrize(
    ("name", "band", "count"),
    [("field", "observation", 5), ("field", "latent", 5), ("rain", "latent", 140_000)],
)
def test_outputs_level_and_band(client, models, name, band, count):
    points = np.random.default_rng(2).random((count, len(models[name].schema.inputs)))
    points[-1, -1] = 50
    answer = predict(client, name, points, outputs=EVERY_OUTPUT, level=0.8, band=band).json()
    expected = models[name].predict(points)
    for output in ("mean", "variance", "observation_variance"):
        np.testing.assert_allclose(answer[output], getattr(expected, output), rtol=1e-9)
    bounds = expected.interval(0.8, band=band)
    np.testing.assert_allclose([answer["lower"], answer["upper"]], bounds, rtol=1e-9)
    assert answer["outside"] == expected.outside.tolist()
    assert answer["outside"][-1] and not all(answer["outside"])
    alone = predict(client, name, points, outputs=["mean"]).json()
    assert list(alone) == ["model", "version", "warnings", "mean"]
    np.testing.assert_allclose(alone["mean"], expected.mean, rtol=1e-9)


def test_objects_are_matched_by_name(client, models):
    points = [
        {"height": 0.1, "east": 0.2, "north": 0.3},
        {" North ": 0.6, "station": "Oslo", "EAST": 0.5, "height": 0.4},
        [0.7, 0.8, 1],
    ]
    rows = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 1]])
    assert_answer(predict(client, "rain", points), models["rain"], rows)
    missing = predict(client, "rain", [points[0], {"east": 0.2, "north": 0.3}])
    assert_problem(missing, 422, "points[1]", "height", "north")


def test_an_instant_gives_one_answer_in_any_spelling(client, models):
    instant = 1709251200000
    spellings = [
        "2024-03-01",
        ["2024-03-01T00:00:00Z"],
        {"time": "2024-03-01T02:00+02:00"},
        instant,
    ]
    expected = np.full((4, 1), float(instant))
    assert_answer(predict(client, "series", spellings), models["series"], expected)
    assert_problem(predict(client, "series", [instant, "03/01/2024"]), 422, "points[1]", "ISO 8601")


def test_a_latitude_past_the_pole_is_refused(client):
    assert_problem(predict(client, "globe", [[10, 20], [35, -93.5]]), 422, "lat", "90")


@pytest.mark.parametrize(("name", "d"), [("field", 2), ("series", 1), ("rain", 3)])
def test_the_largest_numbers_get_finite_answers(client, name, d):
    answer = predict(client, name, [[1.7e308] * d, [-1.7e308] * d], outputs=EVERY_OUTPUT).json()
    assert answer["outside"] == [True, True]
    assert np.isfinite([answer[output] for output in EVERY_OUTPUT]).all()


@pytest.mark.parametrize("padding", [1, 60_000], ids=["on the loop", "in a process"])
@pytest.mark.parametrize(
    "point",
    [
        "[0.5, NaN]",
        "[Infinity, 0.5]",
        "[0.5, -1e999]",
        f"[0.5, {'9' * 5000}]",
        "[0.5, null]",
        "[0.5, true]",
        '[0.5, "0.5"]',
        '[0.5, "2024-03-01"]',
        '{"east": 0.5, "north": NaN}',
        "[0.5]",
        "[0.5, 0.5, 0.5]",
        "[0.5, [0.5]]",
        "0.5",
        "null",
    ],
    ids=lambda point: point[:30],
)
def test_a_bad_point_is_named_and_not_echoed(client, point, padding):
    response = client.post(URL, content=f'{{"points": [{"[0.125, 0.125]," * padding}{point}]}}')
    assert_problem(response, 422, f"points[{padding}]")
    assert "0.125" not in response.text


@pytest.mark.parametrize(
    ("body", "word"),
    [
        (b"", "not JSON"),
        (b'{"points": [[1, 2]', "column 19"),
        (b'{"points": "\xff"}', "UTF-8"),
        (b"[[1, 2]]", "object"),
        (b"{}", "[east, north]"),
        (b'{"points": 3}', "array"),
        (b'{"points": [], "level": 1}', "level"),
        (b'{"points": [], "level": NaN}', "level"),
        (b'{"points": [], "level": "0.9"}', "level"),
        (b'{"points": [], "band": "wide"}', "latent"),
        (b'{"points": [], "outputs": []}', "outputs"),
        (b'{"points": [], "outputs": ["sigma"]}', "observation_variance"),
        (b'{"points": [], "output": ["mean"]}', "output:"),
        (b'{"points": [{"\\ud800": 1}]}', "points[0]"),
        pytest.param(b'{"points": ' + b"[" * 100 + b"]" * 100 + b"}", "limit", id="deep"),
        pytest.param(b'{"points": ' + b"[" * 100_000, "limit", id="deeper"),
    ],
)
def test_a_bad_body_is_told_the_cause(client, body, word):
    assert_problem(client.post(URL, content=body), 422, word)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_body_needs_no_content_type(client, models, encoding):
    body = json.dumps({"points": POINTS.tolist()}).encode(encoding)
    form = {"content-type": "application/x-www-form-urlencoded"}  # what curl -d says
    assert_answer(client.post(URL, content=body, headers=form), models["field"])


def test_options_in_the_query_are_not_silently_ignored(client):
    assert_problem(client.post(f"{URL}?level=0.5", json={"points": []}), 422, "in the body")


@pytest.mark.parametrize(
    "model_id",
    ["absent", "%2e%2e", "..%2Fsecret", "%2e%2e%5Csecret", "a/b", "<img src=x>", "%00", "x" * 999],
    ids=lambda model_id: model_id[:20],
)
def test_an_id_that_is_no_model_is_not_found(client, model_id):
    for response in (predict(client, model_id), client.get(f"/v1/models/{model_id}")):
        assert_problem(response, 404)
        assert "<img" not in response.text


def test_versions_are_pinned(client, models):
    assert_answer(predict(client, "field", version=models["field"].version), models["field"])
    assert_problem(predict(client, "field", version=models["other"].version), 404, "no version")
    assert_problem(predict(client, "field", version="../../secret"), 404, "12 hex digits")


def test_models_are_listed_and_described(client, models):
    listed = {model["id"]: model for model in client.get("/v1/models").json()["models"]}
    assert listed["series"]["version"] == models["series"].version
    assert [column["kind"] for column in listed["series"]["inputs"]] == ["time"]
    assert client.get("/v1/models/rain").json() == {"id": "rain", **models["rain"].summary()}


def test_a_wrong_method_is_told_the_right_one(client):
    response = client.put(URL)
    assert_problem(response, 405, "POST")
    assert response.headers["allow"] == "GET, HEAD, POST"


@pytest.mark.parametrize("band", ["observation", "latent"])
def test_a_threshold_adds_the_exceedance(client, models, band):
    points = np.random.default_rng(0).random((20, 3))
    expected = models["rain"].predict(points).exceedance(2, band=band)
    answer = predict(client, "rain", points, threshold=2, band=band, outputs=["mean"]).json()
    assert list(answer) == ["model", "version", "mean", "exceedance"]
    np.testing.assert_allclose(answer["exceedance"], expected)

    tensor = {"name": "points", "shape": [20, 3], "datatype": "FP64", "data": points.tolist()}
    body = {"inputs": [tensor], "parameters": {"threshold": 2, "band": band}}
    last = client.post("/v2/models/rain/infer", json=body).json()["outputs"][-1]
    assert (last["name"], last["data"]) == ("exceedance", answer["exceedance"])


def test_the_exceedance_needs_one_finite_threshold(client):
    assert_problem(predict(client, "field", outputs=["exceedance"]), 422, "needs a threshold")
    for threshold in ('"3"', "true", "[1]", "NaN", "1e999"):
        body = f'{{"points": [[0, 0]], "threshold": {threshold}}}'
        assert_problem(client.post("/v1/models/field/predict", content=body), 422, "threshold")


def test_an_object_may_give_the_date_and_the_time_of_day_apart(client, store, models):
    hours = range(20)
    X = {"Date": [date(2024, 1, 1)] * 20, "Time": [time(hour) for hour in hours]}
    model = patchkrig.fit(
        X, np.sin(hours), kernel=patchkrig.Matern(lengthscale=1e7), noise=0.01, optimize=False
    )
    model.save(store / "clock.pkrig")
    points = [{"date": "2024-01-01", "time": "05:00"}, {"Date": "2024-01-01T05:00"}]
    assert_answer(predict(client, "clock", points), model, {"Date": ["2024-01-01T05:00"] * 2})
    assert_problem(predict(client, "clock", [{"Date": "2024-01-01", "Time": [1]}]), 422, "[0]")

    given = {"kernel": model.kernel, "noise": 0.01, "optimize": False}
    counts = patchkrig.fit(X, np.arange(20), likelihood="poisson", exposure=2, **given)
    counts.save(store / "visits.pkrig")  # whose exposure a query may leave out
    assert_answer(predict(client, "visits", points[:1]), counts, {"Date": ["2024-01-01T05:00"]})
