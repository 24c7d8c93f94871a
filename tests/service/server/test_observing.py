"""What an operator sees of each model, and keys from a file."""

import json
import shutil

import pytest
from click.testing import CliRunner

from live_server import live_server, wait_until
from patchkrig_service.commands import serve
from patchkrig_service.runtime.metrics import MOST_MODELS
from service_checks import POINTS, metric, predict


def test_metrics_and_logs_name_the_model_its_version_and_the_cause(files, models, tmp_path):
    for name in ("field", "series"):
        shutil.copy(files[name], tmp_path)
    (keys := tmp_path / "keys.txt").write_text("\ufeff# the old and the new\r\nold\r\n\r\nnew\n")
    flags = "--api-key-file", keys, "--workers", 2, "--threads", 1, "--cache-mb", 64
    with live_server(tmp_path, *flags) as live:
        client = live.client
        assert predict(client, "field").status_code == 401
        client.headers["X-API-Key"] = "new"
        predict(client, "field"), predict(client, "field", [[1]]), predict(client, "absent")
        wait_until(lambda: metric(client, "patchkrig_model_requests_total", model="field") == 2)
        assert metric(client, "patchkrig_model_requests_total", status="422") == 1
        assert metric(client, "patchkrig_model_points_total", model="field") == len(POINTS)
        assert metric(client, "patchkrig_model_info", version=models["series"].version) == 1
        assert 0 < metric(client, "patchkrig_cache_bytes") < 64 << 20
        wait_until(lambda: metric(client, "patchkrig_cache_budget_bytes") == 64 << 20)
        assert metric(client, "patchkrig_queue_places", queue="compute") == 2 * 17
        assert "absent" not in client.get("/metrics").text
        del client.headers["X-API-Key"]
        assert "field" not in (open_to_all := client.get("/metrics").text)
        assert "patchkrig_points_total" in open_to_all
        wait_until(lambda: "model_not_found" in live.log())
        lines = {line.get("status"): line for line in map(json.loads, live.log().splitlines())}
    assert (lines[200]["version"], lines[200]["points"]) == (models["field"].version, len(POINTS))
    assert lines[422]["code"] == "invalid_point" and "has length 1" in lines[422]["cause"]
    assert lines[401]["code"] == "unauthorized"


def test_the_series_by_model_are_bounded(files, tmp_path):
    for number in range(MOST_MODELS + 5):
        shutil.copy(files["series"], tmp_path / f"m{number}.pkrig")
    with live_server(tmp_path) as live:
        for number in range(MOST_MODELS + 5):
            predict(live.client, f"m{number}", ["2024-02-01"])
        assert metric(live.client, "patchkrig_model_points_total", model="(other)") == 5
        assert metric(live.client, "patchkrig_model_info") == MOST_MODELS


def test_a_queues_gauge_counts_the_requests_in_it(server):
    def waiting():
        return metric(server.client, "patchkrig_queue_requests", queue="long")

    body = json.dumps({"points": POINTS.repeat(16, axis=0).tolist(), "n": 10_000}).encode()
    head = (
        f"POST /v1/models/field/sample HTTP/1.1\r\nHost: a\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    with server.connect() as connection:
        connection.sendall(head.encode() + body)
        wait_until(lambda: waiting() == 1)
    wait_until(lambda: waiting() == 0)


@pytest.mark.parametrize(("content", "words"), [("# none\n", "no key"), (None, "cannot be read")])
def test_a_file_with_no_key_stops_the_server(content, words, tmp_path):
    if content:
        (tmp_path / "keys").write_text(content)
    result = CliRunner().invoke(serve, [str(tmp_path), "--api-key-file", str(tmp_path / "keys")])
    assert result.exit_code == 2 and words in result.output
