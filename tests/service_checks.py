"""Assertions and requests that the service's tests share."""

import contextlib
import http.client
import json
import socket

import numpy as np
import psutil
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from live_server import wait_until
from patchkrig.hosting import ModelFile
from patchkrig_service.commands import publish as publish_command

MARKUP = "<img src=x onerror=alert(1)>"
URL = "/v1/models/field/predict"
LARGE = json.dumps({"points": [[0.5, 0.5]]}).encode().ljust(600_000)  # parsed in another process
POINTS = np.random.default_rng(1).random((60, 2))


def predict(client, model_id, points=POINTS, version=None, **options):
    body = {"points": points.tolist() if isinstance(points, np.ndarray) else points, **options}
    query = {"version": version} if version else None
    return client.post(f"/v1/models/{model_id}/predict", json=body, params=query)


def assert_answer(response, model, points=POINTS):
    """The response names the model's version, and holds what it predicts in process."""
    assert response.status_code == 200, response.text
    answer, expected = response.json(), model.predict(points)
    assert answer["version"] == model.version
    np.testing.assert_allclose(answer["mean"], expected.mean, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(answer["variance"], expected.variance, rtol=1e-9, atol=1e-12)


def assert_problem(response, status, *words):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert len(response.content) < 600
    for word in words:
        assert word in problem["detail"]


def await_version(client, model_id, model):
    wait_until(lambda: client.get(f"/v1/models/{model_id}").json().get("version") == model.version)


def publish(source, store, model_id, *flags):
    """Run the command, and return what it printed."""
    arguments = [source, "--store", store, "--id", model_id, *flags]
    result = CliRunner().invoke(publish_command, map(str, arguments), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def altered(content: bytes, position: int) -> bytes:
    changed = bytearray(content)
    changed[position] ^= 0x01
    return bytes(changed)


@contextlib.contextmanager
def upload(server, length=None):
    """A request whose headers the server has taken in, and whose body is yet to be sent."""
    address = server.url.removeprefix("http://")
    with contextlib.closing(http.client.HTTPConnection(address, timeout=30)) as connection:
        connection.putrequest("POST", URL)
        connection.putheader("Content-Length", length or len(LARGE))
        connection.putheader("Expect", "100-continue")
        connection.endheaders()
        go_ahead = b"HTTP/1.1 100 Continue\r\n\r\n"
        if connection.sock.recv(len(go_ahead), socket.MSG_PEEK) == go_ahead:  # else a refusal
            connection.sock.recv(len(go_ahead))
        yield connection


def has_ended(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def refusal(client, model_id):
    refused = client.get("/v1/models").json()["refused"]
    return {entry["id"]: entry["detail"] for entry in refused}.get(model_id)


def with_a_bad_blob(path, region=0):
    offset, length = ModelFile.open(path).extent(region)
    return altered(path.read_bytes(), offset + length // 2)
