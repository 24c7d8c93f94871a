"""Draws and averages over HTTP, against the same models in process."""

import contextlib
import http.client
import json
import select

import numpy as np
import pytest
from numpy.testing import assert_allclose

from live_server import live_server, wait_until
from service_checks import POINTS, assert_answer, assert_problem, metric, predict, publish

SQUARE = {"type": "Polygon", "coordinates": [[[0.2, 0.2], [0.4, 0.2], [0.4, 0.4], [0.2, 0.4]]]}
TRIANGLE = {"type": "Polygon", "coordinates": [[[0.5, 0.5], [0.9, 0.5], [0.5, 0.8], [0.5, 0.5]]]}
AREAS = {
    "type": "FeatureCollection",
    "features": [
        {"type": "Feature", "properties": {"name": "<b>Ys</b>"}, "geometry": SQUARE},
        {"type": "Feature", "properties": None, "geometry": TRIANGLE},
    ],
}
TWO = [[0.1, 0.2], [0.3, 0.4]]


def post(client, route, **body):
    response = client.post(f"/v1/models/{route}", json=body)
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize("options", [{"n": 3}, {"n": 90, "seed": 7, "band": "observation"}])
def test_draws_are_those_of_the_model(client, models, options):
    answer = post(client, "field/sample", points=POINTS.tolist(), **options)
    assert (answer["model"], answer["version"]) == ("field", models["field"].version)
    assert np.shape(answer["samples"]) == (len(POINTS), options["n"])
    assert_allclose(answer["samples"], models["field"].sample(POINTS, **options), atol=1e-6)


def test_an_average_over_weighted_groups(client, models):
    weights, groups = np.arange(1.0, 61), ["b", "a", "c"] * 20
    body = {"points": POINTS.tolist(), "weights": weights.tolist(), "groups": groups}
    options = {"outputs": ["mean", "upper"], "level": 0.5, "threshold": 0.1}
    answer = post(client, "field/average", **body, **options)
    expected = models["field"].average(POINTS, weights=weights, groups=groups)
    assert list(answer) == ["model", "version", "names", "mean", "upper", "exceedance"]
    assert answer["names"] == ["a", "b", "c"]
    assert_allclose(answer["upper"], expected.interval(0.5)[1], atol=1e-8)
    assert_allclose(answer["exceedance"], expected.exceedance(0.1), atol=1e-6)
    whole = post(client, "field/average", points=POINTS.tolist())
    assert_allclose(whole["mean"], [models["field"].predict(POINTS).mean.mean()])


@pytest.mark.parametrize("padding", [0, 600_000], ids=["on the loop", "in a process"])
def test_an_average_over_areas_with_an_input_held(client, models, padding):
    body = json.dumps({"areas": AREAS, "at": {"HEIGHT": 0.5}}).ljust(padding)
    answer = client.post("/v1/models/rain/average", content=body).json()
    expected = models["rain"].average(AREAS, at={"height": 0.5})
    assert answer["names"] == ["<b>Ys</b>", "2"]
    assert_allclose(answer["mean"], expected.mean, rtol=1e-6)
    assert_allclose(answer["variance"], expected.variance, rtol=1e-4)


def test_a_pinned_version_is_read_through_the_cache(client, store, files, models):
    for name in ("other", "field"):
        publish(files[name], store, "joint")
    route = f"joint/average?version={models['other'].version}"
    assert post(client, route, areas=SQUARE)["mean"][0] > 4

    def reads():
        return [metric(client, "patchkrig_blob_reads_total", tier=t) for t in ("memory", "store")]

    from_memory, from_store = reads()
    post(client, route, areas=SQUARE)
    assert reads()[0] > from_memory
    assert reads()[1] == from_store


@pytest.mark.parametrize(
    ("route", "body", "status", "words"),
    [
        ("field/sample", {"points": TWO, "n": 10_001}, 413, "10001 draws"),
        ("field/sample", {"points": TWO * 5, "n": 5001}, 413, "limit of 50000"),
        ("field/sample", {"points": TWO, "n": 0}, 422, "n:"),
        ("field/sample", {"points": TWO, "seed": -1}, 422, "seed:"),
        ("field/sample", {"points": TWO, "draws": 2}, 422, "draws:"),
        ("field/sample?n=2", {"points": TWO}, 422, "in the body"),
        ("field/sample", {"points": [[0, None]]}, 422, "points[0]"),
        ("absent/sample", {"points": TWO}, 404, "absent"),
        ("field/average", {}, 422, "either"),
        ("field/average", {"points": TWO, "areas": SQUARE}, 422, "not both"),
        ("field/average", {"points": TWO, "weights": [1]}, 422, "2 finite numbers"),
        ("field/average", {"points": TWO, "weights": [0, 0]}, 422, "weights"),
        ("field/average", {"points": TWO, "groups": [1, "a"]}, 422, "all strings"),
        ("field/average", {"points": TWO, "at": {"east": 1}}, 422, "at:"),
        ("field/average", {"areas": SQUARE, "weights": [1]}, 422, "weights:"),
        ("field/average", {"areas": {"type": "Point", "coordinates": [0, 0]}}, 422, "Polygon"),
        ("field/average", {"areas": SQUARE | {"coordinates": [TWO * 3000]}}, 413, "vertices"),
        ("field/average", {"areas": SQUARE | {"crs": {"properties": {"name": "/a"}}}}, 422, "code"),
        ("rain/average", {"areas": SQUARE}, 422, "'height'"),
    ],
)
def test_refusals_name_the_cause(limited, route, body, status, words):
    assert_problem(limited.client.post(f"/v1/models/{route}", json=body), status, words)


def test_a_long_query_holds_up_no_other_and_stops_when_its_client_leaves(limited, models):
    """The server has one compute thread, and the areas would take minutes."""
    client = limited.client
    left = metric(client, "patchkrig_requests_total", status="499")
    predict(client, "field")
    reads = metric(client, "patchkrig_blob_reads_total")
    whole = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]}
    features = [{"type": "Feature", "geometry": whole}] * 600
    address = limited.url.removeprefix("http://")
    with contextlib.closing(http.client.HTTPConnection(address)) as slow:
        body = json.dumps({"areas": {"type": "FeatureCollection", "features": features}})
        slow.request("POST", "/v1/models/field/average", body)
        wait_until(lambda: metric(client, "patchkrig_blob_reads_total") > reads)
        assert_answer(predict(client, "field"), models["field"])
        assert client.get("/v1/models/field/grid?nx=50&ny=50").status_code == 200
        assert len(post(client, "field/sample", points=TWO, n=2)["samples"]) == 2
        assert not select.select([slow.sock], [], [], 0)[0]
    wait_until(lambda: metric(client, "patchkrig_requests_total", status="499") == left + 1)


def test_too_much_work_is_refused_before_it_starts(files):
    with live_server(files["field"].parent, "--max-work-seconds", 1) as server:
        assert len(post(server.client, "field/average", areas=AREAS)["mean"]) == 2
        many = {"type": "FeatureCollection", "features": AREAS["features"] * 500}
        points = np.random.default_rng(0).uniform(size=(300_000, 2)).round(4).tolist()
        for route, body in [
            ("average", {"areas": many}),
            ("average", {"points": points}),
            ("sample", {"points": points, "n": 30}),
        ]:
            response = server.client.post(f"/v1/models/field/{route}", json=body)
            assert_problem(response, 413, "seconds of work, over the limit of 1.")


def test_a_long_name_is_not_echoed_whole(client):
    body = {"areas": SQUARE, "at": {"h" * 50_000: 1}}
    response = client.post("/v1/models/rain/average", json=body)
    assert (response.status_code, len(response.content) < 1100) == (422, True)


def test_a_group_with_no_weight_is_named_by_its_label(client):
    body = {"points": [[0.5, 0.5]] * 2, "weights": [1, 0], "groups": ["east", "west"]}
    assert "group 'west'" in client.post("/v1/models/field/average", json=body).json()["detail"]
