"""A client that openapi-python-client generates from the server's own document."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

from numpy.testing import assert_allclose

from service_checks import POINTS


def test_a_client_generates_with_no_warning_and_has_types_for_models_and_errors(
    server, models, tmp_path, monkeypatch
):
    (tmp_path / "api.json").write_bytes(server.client.get("/openapi.json").content)
    tools = Path(sys.executable).parent
    words = "generate --path api.json --meta none --output-path generated --fail-on-warning"
    done = subprocess.run(
        [tools / "openapi-python-client", *words.split()],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    monkeypatch.syspath_prepend(tmp_path)
    types = importlib.import_module("generated.models")
    client = importlib.import_module("generated").Client(
        server.url, httpx_args={"trust_env": False}
    )

    def call(operation, *arguments, **keywords):
        module = importlib.import_module(f"generated.api.{operation}")
        return module.sync(*arguments, client=client, **keywords)

    with client:
        listed = call("models.list_models").models
        for card in (call("models.describe_model", name) for name in models):
            assert card.kernel.terms[0].family == "matern32" and card.noise == 0.01
        assert {each.id for each in listed} >= set(models)

        expected = models["field"].predict(POINTS)
        answer = call("models.predict", "field", body=types.PredictRequest(POINTS.tolist()))
        assert_allclose(answer.variance, expected.variance)
        point = types.PredictPointPoint.from_dict({"east": POINTS[0, 0], "north": POINTS[0, 1]})
        assert_allclose(call("models.predict_point", "field", point=point).mean, expected.mean[:1])
        draws = call("models.sample", "field", body=types.SampleRequest(POINTS.tolist(), n=2))
        assert len(draws.samples) == len(POINTS)
        assert len(call("models.band", "series", n=7)) == 7
        assert call("maps.tile", "survey", 0, 0, 0).payload.read(4) == b"\x89PNG"

        assert call("models.describe_model", "absent").code == "model_not_found"
        problem = call("models.predict", "field", body=types.PredictRequest([[0, 0], [0, None]]))
        assert (problem.status, problem.point, problem.input_) == (422, 1, "north")
