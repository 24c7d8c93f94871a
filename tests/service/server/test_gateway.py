"""A server as it is deployed: two workers, keys, CORS, a path prefix, metrics and logs."""

import json
import re
import shutil

import httpx
import pytest

from live_server import live_server, wait_until
from service_checks import (
    POINTS,
    assert_answer,
    assert_problem,
    metric,
    predict,
    refusal,
    with_a_bad_blob,
)

KEY, SECOND_KEY = "first-s3cret", "second-s3cret"
ORIGIN = "https://maps.example"


@pytest.fixture(scope="module")
def deployed(files):
    settings = {
        "PATCHKRIG_WORKERS": "2",
        "PATCHKRIG_API_KEY": f"{KEY},{SECOND_KEY}",
        "PATCHKRIG_CORS_ORIGIN": ORIGIN,
        "PATCHKRIG_ROOT_PATH": "/krig/",
    }
    with live_server(files["field"].parent, env=settings) as server:
        server.client.headers["Authorization"] = f"Bearer {KEY}"
        yield server


@pytest.fixture
def stranger(deployed):
    with httpx.Client(base_url=deployed.url, trust_env=False) as client:
        yield client


def test_models_need_a_key(stranger, models):
    for path in ("/v1/models", "/v1/models/field/band", "/krig/v1/models", "/%761/models"):
        assert_problem(stranger.get(path), 401, "API key")
    assert_problem(predict(stranger, "field"), 401)
    for wrong in (b"Bearer", b"Bearer first", b"Basic " + KEY.encode(), b"Bearer \xff"):
        assert_problem(stranger.get("/v1/models", headers={"Authorization": wrong}), 401)
    refused = stranger.get("/v2/models/field")
    assert (refused.status_code, refused.headers["www-authenticate"]) == (401, "Bearer")
    assert "API key" in refused.json()["error"]
    for path in ("/", "/healthz", "/readyz", "/metrics", "/docs", "/v2/health/ready"):
        assert stranger.get(path).status_code == 200
    stranger.headers["X-API-Key"] = SECOND_KEY
    assert_answer(predict(stranger, "field"), models["field"])


def test_cors_is_closed_unless_configured(stranger, client):
    def allowed(client, origin):
        headers = {
            "Origin": origin,
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization",
        }
        response = client.options("/v1/models/field/predict", headers=headers)
        return response.headers.get("access-control-allow-origin")

    assert allowed(stranger, ORIGIN) == ORIGIN
    assert allowed(stranger, "https://other.example") is None
    assert allowed(client, ORIGIN) is None
    refused = stranger.get("/v1/models", headers={"Origin": ORIGIN})
    assert refused.headers["access-control-allow-origin"] == ORIGIN


@pytest.mark.parametrize("prefix", ["", "/krig"], ids=["stripped", "kept"])
def test_docs_load_only_from_under_the_prefix(deployed, stranger, models, prefix):
    links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", stranger.get(f"{prefix}/docs").text)
    assert len(links) == 4
    for link in links:
        assert link.startswith("/krig/")
        assert stranger.get(prefix + link.removeprefix("/krig")).status_code == 200
    assert stranger.get("/krig").headers["location"] == "/krig/"
    document = stranger.get(f"{prefix}/openapi.json").json()
    assert document["servers"] == [{"url": "/krig"}]
    assert document["paths"]["/v1/models"]["get"]["security"] == [{"key": []}]
    body = {"points": POINTS.tolist()}
    response = deployed.client.post(f"{prefix}/v1/models/field/predict", json=body)
    assert_answer(response, models["field"])


def test_metrics_sum_over_workers_and_have_bounded_labels(deployed):
    client, route = deployed.client, "/v1/models/{id}/predict"

    def totals():
        return (
            metric(client, "patchkrig_requests_total", route=route, status="200"),
            metric(client, "patchkrig_request_seconds_count", route=route),
            metric(client, "patchkrig_points_total"),
        )

    answered, timed, points = totals()
    for _ in range(30):  # each on a connection of its own, for either worker to take
        body = {"points": POINTS.tolist()}
        client.post(route.format(id="field"), json=body, headers={"Connection": "close"})
    predict(client, "made-up")
    client.get("/made-up")
    wait_until(lambda: totals() == (answered + 30, timed + 31, points + 30 * len(POINTS)), 5)
    assert "made-up" not in client.get("/metrics").text


def test_logs_are_json_with_request_ids_and_no_keys(deployed):
    client = deployed.client
    given = client.get(f"/v1/models/a%0Ab?key={KEY}", headers={"X-Request-ID": "trace-7"})
    made = client.get("/v1/models", headers={"X-Request-ID": '"><script>'}).headers["x-request-id"]
    assert given.headers["x-request-id"] == "trace-7"
    assert made.isalnum()
    wait_until(lambda: made in deployed.log())
    lines = {line.get("request_id"): line for line in map(json.loads, deployed.log().splitlines())}
    assert (lines["trace-7"]["path"], lines["trace-7"]["status"]) == ("/krig/v1/models/a\nb", 404)
    assert "s3cret" not in deployed.log()


def test_not_ready_while_every_model_is_refused_or_damaged(files, tmp_path):
    (tmp_path / "only.pkrig").write_bytes(with_a_bad_blob(files["field"], region=3))
    (tmp_path / "other.pkrig").write_bytes(b"not a model")
    with live_server(tmp_path) as server:
        assert "region 3" in wait_until(lambda: refusal(server.client, "only"))  # with no request
        assert server.client.get("/healthz").status_code == 200
        assert_problem(server.client.get("/readyz"), 503, "refused")
        probe = server.client.get("/v2/health/ready")
        assert (probe.status_code, probe.json()["ready"]) == (503, False)
        shutil.copy(files["field"], tmp_path / "only.pkrig")
        wait_until(lambda: server.client.get("/readyz").status_code == 200)


@pytest.mark.parametrize("connection", ["keep-alive", "close"])
def test_a_response_without_a_body_is_sent(client, connection):
    response = client.head("/openapi.json", headers={"Connection": connection}, timeout=10)
    assert (response.status_code, response.content) == (200, b"")


@pytest.mark.parametrize(
    "path", ["/", "/healthz", "/readyz", "/v2/health/live", "/v2/health/ready", "/v1/models/field"]
)
def test_head_is_answered_as_get_is(client, path):
    head, get = client.head(path), client.get(path)
    assert (head.status_code, head.content) == (200, b"")
    for name in ("content-type", "content-length"):
        assert head.headers[name] == get.headers[name]


def test_kserve_finds_its_fields_in_the_probes(client):
    assert client.get("/v2/health/live").json() == {"status": "ok", "live": True}
    assert client.get("/v2/health/ready").json() == {"status": "ready", "ready": True}
