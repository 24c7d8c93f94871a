"""`patchkrig serve` refuses to start on a mistake."""

import subprocess

import pytest

from live_server import SERVE


@pytest.mark.parametrize(
    ("arguments", "variable", "words"),
    [
        (["absent"], None, "no folder absent"),
        (["field.pkrig"], None, "is a file"),
        (["gs://bucket"], None, "s3://BUCKET"),
        ([".", "--redis", "s3cret@localhost"], None, "redis://"),
        ([".", "--api-key", ""], None, "empty"),
        (["."], "PATCHKRIG_API_KEYS", "mean PATCHKRIG_API_KEY?"),
        (["."], None, "Cannot listen"),
    ],
)
def test_a_mistake_exits_with_one_message(server, files, monkeypatch, arguments, variable, words):
    if variable:
        monkeypatch.setenv(variable, "s3cret")
    taken = ["--port", server.url.rpartition(":")[2]]
    result = subprocess.run(
        [*SERVE, *arguments, *taken], cwd=files["field"].parent, capture_output=True, text=True
    )
    assert result.returncode == 2
    assert words in result.stderr
    assert "Traceback" not in result.stderr and "s3cret" not in result.stderr
